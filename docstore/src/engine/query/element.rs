//! A filter that a patch tests on the elements of a list, one at a time.

use super::predicate::Predicate;
use crate::engine::catalog::Collection;
use crate::error::Result;
use crate::model::codec::{Damaged, Map, Names, Value};
use crate::model::document::Doc;
use crate::model::filter::Filter;
use crate::model::schema::{IdKind, Shape};

pub(crate) struct ElementFilter {
    predicate: Predicate,
    id_kind: IdKind,
}

impl ElementFilter {
    /// Fails if the filters together have too many regular expressions, or one that is too long.
    pub(crate) fn require_within_limits<'f>(
        filters: impl Iterator<Item = &'f Filter>,
        collection: &Collection,
    ) -> Result<()> {
        Predicate::require_within_limits(filters, collection)
    }

    /// Compiles a filter whose paths start at a list element with the shape `element`.
    pub(crate) fn compile(
        filter: &Filter,
        collection: &Collection,
        element: &Shape,
    ) -> Result<Self, String> {
        let predicate = Predicate::compile(filter, collection, Some(element))?;
        Ok(Self { predicate, id_kind: collection.schema.id.kind })
    }

    pub(crate) fn matches(&self, element: Value<'_>, names: &Names) -> Result<bool, Damaged> {
        // A path that starts at an element needs only the name table from its document.
        let doc = Doc { key: &[], id_kind: self.id_kind, fields: Map::EMPTY, names };
        self.predicate.holds(&doc, element, &mut Vec::new())
    }
}
