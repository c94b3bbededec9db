//! A filter that is tested on the elements of a list, one at a time.

use std::slice;

use super::predicate::{Predicate, all_hold};
use super::request::Filter;
use crate::engine::catalog::Collection;
use crate::engine::codec::{Damaged, Map, Names, Value};
use crate::engine::document::Doc;
use crate::engine::schema::{IdKind, Shape};
use crate::error::Result;

pub(in crate::engine) struct ElementFilter {
    predicate: Predicate,
    id_kind: IdKind,
}

impl ElementFilter {
    /// Fails if the filters together have too many patterns, or too long a one.
    pub(in crate::engine) fn require_within_limits<'f>(
        filters: impl Iterator<Item = &'f Filter>,
        collection: &Collection,
    ) -> Result<()> {
        Predicate::require_within_limits(filters, collection)
    }

    /// The filter's paths start at an element, which has this shape.
    pub(in crate::engine) fn compile(
        filter: &Filter,
        collection: &Collection,
        element: &Shape,
    ) -> Result<Self, String> {
        let predicate = Predicate::compile(filter, collection, Some(element))?;
        Ok(Self { predicate, id_kind: collection.schema.id.kind })
    }

    pub(in crate::engine) fn matches(
        &self,
        element: Value<'_>,
        names: &Names,
    ) -> Result<bool, Damaged> {
        // A path that starts at an element takes nothing but the names from its document.
        let doc = Doc { key: &[], id_kind: self.id_kind, fields: Map::EMPTY, names };
        all_hold(slice::from_ref(&self.predicate), &doc, element, &mut Vec::new())
    }
}
