//! The functions with which an enum's generated accessors reach its variants.

use super::accessor::{Base, Inner};
use crate::api::filter::Filter;
use crate::declare::generated::VariantPath;
use crate::model::codec::Value;
use crate::model::filter::{self, Condition, Test};
use crate::model::path::{FieldPath, Step};

/// Returns the position of a variant's content.
pub fn in_variant(base: &dyn Base, variant: &VariantPath) -> Inner {
    Inner(base.path(None).then(variant.steps()))
}

/// Returns the position of a field of a tuple variant.
pub fn at_position(base: &dyn Base, position: usize) -> Inner {
    Inner(base.path(None).then([Step::Numbered(position)]))
}

/// Returns the condition that the enum is this variant.
pub fn is_variant<D>(base: &dyn Base, variant: &VariantPath) -> Filter<D> {
    let (path, stored) = (base.path(None), variant.stored.and_then(|stored| stored().ok()));
    let named = |name: String| Condition {
        path: path.then([Step::Variant(name.into())]),
        test: Test::NotNull,
    };
    let condition = match stored.as_ref().map(|stored| (stored, stored.value())) {
        Some((_, Ok(Value::Text(name)))) => named(String::from_utf8_lossy(name).into_owned()),
        // The enum is stored as a number, and the schema has no variants for it.
        Some((stored, _)) => Condition {
            path: FieldPath { is_loose: true, ..path },
            test: Test::OneOf(vec![stored.clone()]),
        },
        None => named(variant.name.to_owned()),
    };
    Filter::new(filter::Filter::Condition(condition), 1)
}
