//! A filter that is tested on the elements of a list, one at a time.

use std::slice;

use super::predicate::{Predicate, all_hold};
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
    /// Fails if the filters together have too many patterns, or too long a one.
    pub(crate) fn require_within_limits<'f>(
        filters: impl Iterator<Item = &'f Filter>,
        collection: &Collection,
    ) -> Result<()> {
        Predicate::require_within_limits(filters, collection)
    }

    /// The filter's paths start at an element, which has this shape.
    pub(crate) fn compile(
        filter: &Filter,
        collection: &Collection,
        element: &Shape,
    ) -> Result<Self, String> {
        let predicate = Predicate::compile(filter, collection, Some(element))?;
        Ok(Self { predicate, id_kind: collection.schema.id.kind })
    }

    pub(crate) fn matches(&self, element: Value<'_>, names: &Names) -> Result<bool, Damaged> {
        // A path that starts at an element takes nothing but the names from its document.
        let doc = Doc { key: &[], id_kind: self.id_kind, fields: Map::EMPTY, names };
        all_hold(slice::from_ref(&self.predicate), &doc, element, &mut Vec::new())
    }
}
