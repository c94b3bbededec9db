//! Turns what the derives generate into a `Schema`, and records which types are registered.
//!
//! A derive sees only one struct or enum, and describes it as data (`definition`, `variants`). `schema`
//! joins those descriptions: `shapes` builds the table of types, with the help of `foreign` for types
//! that lack our derives, and `constraints` and `indexes` collect the attributes. Each step also reports
//! the mistakes that show only across types.

#![allow(missing_docs, reason = "what is public here is for generated code only")]

mod constraints;
mod default;
mod definition;
mod enum_documents;
mod foreign;
mod indexes;
mod link_visitor;
mod managed_values;
mod probe;
mod registry;
mod shapes;
mod type_inventory;
mod variants;
mod wrappers;

use self::constraints::Constraints;
pub(crate) use self::definition::CollectionName;
use self::definition::{DocumentDef, FieldDef};
pub(crate) use self::foreign::{known_shape_in, log_link_error, serde_names};
pub(crate) use self::link_visitor::AnyLink;
pub(crate) use self::registry::{Declaration, RegisteredType, Registry, RemovalEvent, RemovalHook};
pub(crate) use self::shapes::shape_of;
use crate::error::{Error, Refusal, Result};
use crate::model::schema::{IdKind, IdSchema, Schema};

/// The items that generated code refers to, through `docstore::__private`.
pub(crate) mod generated {
    pub use inventory::submit;

    pub use super::definition::{
        DocumentDef, FieldDef, FieldType, IndexDef, Managed, Mark, StructDef,
    };
    pub use super::foreign::{Declares, Reading};
    pub use super::link_visitor::Links;
    pub use super::managed_values::ManagedValues;
    pub use super::probe::{
        Known, Nested, Probe, ReadEncoded, ReadNothing, Unknown, ViaDebug, ViaDeserialize,
        ViaNested, ViaNothing, ViaSerialize, VisitNested, VisitNothing, may_have,
    };
    pub use super::type_inventory::{Declaring, Ordered};
    pub use super::variants::{EnumDef, Style, VariantDef, VariantPath};
}

pub(super) struct DeclaredSchema {
    pub(super) schema: Schema,
    /// Reasons for `register` to refuse the type.
    problems: Vec<String>,
}

impl DeclaredSchema {
    /// Returns the schema, or an error that lists all its problems.
    pub(super) fn checked(self) -> Result<Schema> {
        if self.problems.is_empty() {
            return Ok(self.schema);
        }
        let refusals = self.problems.into_iter().map(|problem| Refusal::new(None, problem, ""));
        Err(Error::refused(&self.schema.collection, refusals.collect()))
    }
}

pub(super) fn schema(
    name: CollectionName,
    kind: IdKind,
    mut document: DocumentDef,
) -> DeclaredSchema {
    let mut problems = Vec::new();
    let is_in_variant = enum_documents::lift_common_fields(&mut document, &mut problems);
    let types = shapes::of_document(&document.fields, &mut problems);
    let Constraints { managed, rules, references } =
        constraints::of_document(&document.fields, &mut problems);
    let ref_paths = references.iter().map(|reference| reference.path.names_only());
    let ref_paths = ref_paths.filter(|path| !path.steps().eq([document.id_field])).collect();
    let (indexes, search, path_indexes) =
        indexes::of_document(name.current, &document.fields, ref_paths, &mut problems);
    let id = IdSchema {
        field: document.id_field.to_owned(),
        kind,
        generator: document.generator(kind),
        is_in_variant,
    };
    let (collection, renamed_from) = (name.current.to_owned(), definition::owned(name.former));
    let schema = Schema {
        collection,
        renamed_from,
        id,
        indexes,
        search,
        path_indexes,
        managed,
        rules,
        references,
        feed: document.feed,
        types,
    };
    DeclaredSchema { schema, problems }
}

/// Returns whether the document, or a type in it, flattens a map that keeps its insertion order.
pub(super) fn flattens_ordered_map(document: &DocumentDef) -> bool {
    const ORDERED_MAPS: [&str; 3] = ["IndexMap<", "OrderMap<", "LinkedHashMap<"];
    let is_ordered =
        |field: &FieldDef| ORDERED_MAPS.iter().any(|map| field.flattened_type.contains(map));
    let mut fields = document.fields.all_fields();
    fields.any(|(_, field)| is_ordered(field) || field.ty.has_field(&is_ordered))
}
