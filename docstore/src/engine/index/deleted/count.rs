//! Answers from a deleted set which documents are soft-deleted, and how many.

use super::layout::{ID, prefix_of};
use crate::backend::SetTable;
use crate::engine::CollectionReader;
use crate::engine::catalog::{DeletedSet, SecondaryIndex};
use crate::error::Result;
use crate::model::key::{KeyRange, successor};

pub(crate) struct DeletedReader<'a> {
    set: &'a DeletedSet,
    table: SetTable<'a>,
}

impl<'a> DeletedReader<'a> {
    /// Returns `None` if the collection has no soft deletes, or is in a file of format 1.
    pub(crate) fn of(reader: &'a CollectionReader<'_>) -> Result<Option<Self>> {
        let Some(set) = &reader.collection.deleted else { return Ok(None) };
        Ok(Some(Self { set, table: SetTable { table: reader.table(set.table)?, is_packed: true } }))
    }

    pub(crate) fn contains(&self, id: &[u8]) -> Result<bool> {
        Ok(self.table.get(&[&[ID], id].concat())?.is_some())
    }

    pub(crate) fn count_documents(&self) -> Result<usize> {
        self.table.scan(vec![KeyRange::prefix(vec![ID])], false).skip(usize::MAX)
    }

    /// Counts the entries in these ranges of the index that belong to soft-deleted documents. Returns
    /// `None` if the set has no copies of that index's entries.
    pub(crate) fn count_entries(
        &self,
        index: &SecondaryIndex,
        ranges: &[KeyRange],
    ) -> Result<Option<usize>> {
        if !self.set.covers(index) {
            return Ok(None);
        }
        let prefix = prefix_of(index);
        let copy = |key: &[u8]| [&prefix, key].concat();
        let ranges = ranges.iter().map(|range| match range {
            // The copy of a unique value is followed by the id.
            KeyRange::Point(values) => KeyRange::prefix(copy(values)),
            KeyRange::Span { start, end } => KeyRange::Span {
                start: copy(start),
                end: end.as_deref().map(copy).or_else(|| successor(prefix.to_vec())),
            },
        });
        self.table.scan(ranges.collect(), false).skip(usize::MAX).map(Some)
    }
}
