//! Scans a feed in order of sequence.

use super::layout::{FeedId, SEQUENCE, last_number, numbered_key};
use super::reader::{FeedReader, FeedState};
use crate::backend::{Bytes, Scan};
use crate::engine::CollectionReader;
use crate::engine::query::Residual;
use crate::error::Result;
use crate::model::filter::Filter;
use crate::model::key::{KeyRange, successor};
use crate::revision::Revision;

/// One row of a feed: a document as its last write left it.
pub(crate) struct FeedRow<'a> {
    pub(crate) state: FeedState,
    /// `None` if the document has been removed. A soft-deleted document still has a record.
    pub(crate) record: Option<Bytes<'a>>,
    /// Whether the document matches the scan's filter. A removed document passes any filter.
    pub(crate) passes: bool,
}

impl FeedRow<'_> {
    pub(crate) fn sequence(&self) -> u64 {
        self.state.sequence
    }

    pub(crate) fn key(&self) -> &[u8] {
        &self.state.key
    }

    /// Returns the record, unless the document is removed or soft-deleted.
    pub(crate) fn live_record(&self, reader: &CollectionReader<'_>) -> Result<Option<&[u8]>> {
        let Some(record) = &self.record else { return Ok(None) };
        Ok((!reader.collection.is_deleted(self.key(), record)?).then_some(record))
    }

    pub(crate) fn record_len(&self) -> usize {
        self.record.as_ref().map_or(0, |record| record.len())
    }

    pub(crate) fn winner(&self) -> Option<Revision> {
        self.state.tree.leaves().first().map(|leaf| leaf.revision)
    }

    pub(crate) fn has_conflicts(&self) -> bool {
        self.state.tree.has_conflicts()
    }
}

pub(crate) struct ChangesScan<'a> {
    feed: FeedReader<'a>,
    entries: Scan<'a>,
    filter: Residual,
    /// The last sequence that the scan has examined.
    pub(crate) reached: u64,
    /// How many more rows the scan may examine.
    pub(crate) budget: usize,
}

impl<'a> ChangesScan<'a> {
    pub(crate) fn since(
        reader: &CollectionReader<'a>,
        since: u64,
        filters: &[Filter],
    ) -> Result<Self> {
        let feed = FeedReader::of(reader)?;
        let last = feed.position()?.sequence;
        if since > last {
            return Err(reader.collection.bad_query(format!(
                "the changes since {since} are asked for, and the feed ends at {last}; if the file \
                 was restored or replaced, start again from 0"
            )));
        }
        let start = [numbered_key(SEQUENCE, since), vec![0]].concat();
        let range = KeyRange::Span { start, end: successor(vec![SEQUENCE]) };
        Self::new(feed, vec![range], since, filters)
    }

    /// Scans the rows that still have these sequences, which must be in ascending order.
    pub(crate) fn at(
        reader: &CollectionReader<'a>,
        sequences: &[u64],
        filters: &[Filter],
    ) -> Result<Self> {
        let keys = sequences.iter().map(|&at| KeyRange::Point(numbered_key(SEQUENCE, at)));
        Self::new(FeedReader::of(reader)?, keys.collect(), 0, filters)
    }

    fn new(
        feed: FeedReader<'a>,
        ranges: Vec<KeyRange>,
        reached: u64,
        filters: &[Filter],
    ) -> Result<Self> {
        let entries = feed.table.scan(ranges, false);
        let filter = Residual::of(filters, &feed.collection)?;
        Ok(Self { feed, entries, filter, reached, budget: usize::MAX })
    }

    /// Returns the next row that passes the filter, or `None` at the end of the feed or the budget.
    pub(crate) fn next(&mut self) -> Result<Option<FeedRow<'a>>> {
        self.find(|row| row.passes)
    }

    /// Returns the next row that `is_wanted` accepts, whether or not it passes the filter.
    pub(crate) fn find(
        &mut self,
        is_wanted: impl Fn(&FeedRow<'_>) -> bool,
    ) -> Result<Option<FeedRow<'a>>> {
        while self.budget > 0 {
            let Some(entry) = self.entries.next()? else {
                self.reached = self.feed.position()?.sequence;
                break;
            };
            self.budget -= 1;
            let feed = &self.feed;
            self.reached = last_number(&entry.key).map_err(|fault| feed.damaged(fault))?;
            let Some(state) = feed.by_id(FeedId::stored(&entry.value))? else { continue };
            let (record, collection) = (feed.documents.get(&state.key)?, &feed.collection);
            // A malformed record passes too, so that the code that needs its content reports it.
            let test = |record| self.filter.accepts(collection, &state.key, record).unwrap_or(true);
            let row = FeedRow { passes: record.as_deref().is_none_or(test), state, record };
            if is_wanted(&row) {
                return Ok(Some(row));
            }
        }
        Ok(None)
    }
}
