//! The fast path for the commonest query: equality on a uniquely indexed field. Planning would take as
//! long as the read, and would always choose this lookup.

use super::matches::Row;
use super::request::{Request, Window};
use crate::engine::catalog::SecondaryIndex;
use crate::engine::{CollectionReader, Visibility};
use crate::error::Result;
use crate::model::codec::Names;
use crate::model::document::push_key;
use crate::model::filter::{Condition, Filter, Test};
use crate::model::key;

pub(super) struct UniqueLookup<'v> {
    index: &'v SecondaryIndex,
    value: Vec<u8>,
    visible: Visibility,
}

impl<'v> UniqueLookup<'v> {
    /// Returns `None` for any other query, and for an invalid one, which the planner then reports.
    pub(super) fn of(
        reader: &'v CollectionReader<'_>,
        request: &Request,
        window: Window,
    ) -> Option<Self> {
        let [Filter::Condition(Condition { path, test: Test::OneOf(values) })] =
            &request.filters[..]
        else {
            return None;
        };
        let [value] = &values[..] else { return None };
        let is_plain = request.search.is_empty() && request.sort.is_empty() && !path.is_loose;
        if !is_plain || window.skip > 0 || window.limit == Some(0) {
            return None;
        }
        let found = reader.collection.resolve(path).ok().filter(|found| !found.each)?;
        let index = reader.collection.indexes.iter().find(|index| {
            matches!(&index.columns[..], [column] if column.selector == found.selector && !column.each)
                && index.is_current()
                && index.has_unique_keys()
                && !(index.is_retired || index.seen.has_list(0))
        })?;
        // Any number of documents may have a null.
        let literal = value.value().ok().filter(|value| !value.is_null())?;
        let mut value = Vec::with_capacity(32);
        push_key(&mut value, literal, &found.selector.collation, Names::none()).ok()?;
        key::shorten(&mut value, 0);
        Some(Self { index, value, visible: request.visible })
    }

    pub(super) fn run<'a>(&self, reader: &CollectionReader<'a>) -> Result<Option<Row<'a>>> {
        let Some(key) = reader.table(self.index.table)?.get(&self.value)? else { return Ok(None) };
        let record = reader.table(reader.collection.table)?.get(&key)?;
        let record = record.ok_or_else(|| reader.collection.indexed_but_missing(&key))?;
        let is_visible = reader.is_visible(&key, &record, self.visible);
        Ok(is_visible.then_some(Row { key, record, score: 0.0 }))
    }
}
