//! Walks a feed in order of sequence.

use super::layout::{FeedId, SEQUENCE, last_number, numbered};
use super::reader::{FeedReader, FeedState};
use crate::backend::{Bytes, Scan};
use crate::engine::CollectionReader;
use crate::engine::query::Residual;
use crate::error::Result;
use crate::model::filter::Filter;
use crate::model::key::{KeyRange, successor};
use crate::revision::Revision;

/// A document as its last write left it.
pub(crate) struct Changed<'a> {
    pub(crate) lineage: FeedState,
    /// `None` if it is gone. It may be soft-deleted.
    pub(crate) record: Option<Bytes<'a>>,
    /// It matches the filter, or is gone.
    pub(crate) passes: bool,
}

impl Changed<'_> {
    pub(crate) fn sequence(&self) -> u64 {
        self.lineage.sequence
    }

    pub(crate) fn key(&self) -> &[u8] {
        &self.lineage.key
    }

    /// The record, unless the document is deleted in either way.
    pub(crate) fn live(&self, reader: &CollectionReader<'_>) -> Result<Option<&[u8]>> {
        let Some(record) = &self.record else { return Ok(None) };
        Ok((!reader.collection.is_deleted(self.key(), record)?).then_some(record))
    }

    /// The bytes of its record.
    pub(crate) fn size(&self) -> usize {
        self.record.as_ref().map_or(0, |record| record.len())
    }

    pub(crate) fn winner(&self) -> Option<Revision> {
        self.lineage.tree.leaves().first().map(|leaf| leaf.revision)
    }

    pub(crate) fn has_conflicts(&self) -> bool {
        self.lineage.tree.has_conflicts()
    }
}

pub(crate) struct ChangesScan<'a> {
    log: FeedReader<'a>,
    rows: Scan<'a>,
    filter: Residual,
    /// The sequence up to which the feed has been looked at.
    pub(crate) reached: u64,
    /// How many more may be looked at.
    pub(crate) budget: usize,
}

impl<'a> ChangesScan<'a> {
    pub(crate) fn since(
        reader: &CollectionReader<'a>,
        since: u64,
        filters: &[Filter],
    ) -> Result<Self> {
        let log = FeedReader::of(reader)?;
        let last = log.position()?.sequence;
        if since > last {
            return Err(reader.collection.bad_query(format!(
                "the changes since {since} are asked for, and the feed ends at {last}; if the file \
                 was restored or replaced, start again from 0"
            )));
        }
        let start = [numbered(SEQUENCE, since), vec![0]].concat();
        Self::new(
            log,
            vec![KeyRange::Span { start, end: successor(vec![SEQUENCE]) }],
            since,
            filters,
        )
    }

    /// The entries that still have these sequences, which are in order.
    pub(crate) fn at(
        reader: &CollectionReader<'a>,
        sequences: &[u64],
        filters: &[Filter],
    ) -> Result<Self> {
        let keys = sequences.iter().map(|&sequence| KeyRange::Point(numbered(SEQUENCE, sequence)));
        Self::new(FeedReader::of(reader)?, keys.collect(), 0, filters)
    }

    fn new(
        log: FeedReader<'a>,
        ranges: Vec<KeyRange>,
        reached: u64,
        filters: &[Filter],
    ) -> Result<Self> {
        let (rows, filter) =
            (log.table.scan(ranges, false), Residual::of(filters, &log.collection)?);
        Ok(Self { log, rows, filter, reached, budget: usize::MAX })
    }

    /// `None` at the end of the feed or of the budget. A document that is gone passes any filter.
    pub(crate) fn next(&mut self) -> Result<Option<Changed<'a>>> {
        self.find(|changed| changed.passes)
    }

    /// The next entry that `is_wanted` accepts, whether or not it passes the filter.
    pub(crate) fn find(
        &mut self,
        is_wanted: impl Fn(&Changed<'_>) -> bool,
    ) -> Result<Option<Changed<'a>>> {
        while self.budget > 0 {
            let Some(row) = self.rows.next()? else {
                self.reached = self.log.position()?.sequence;
                break;
            };
            self.budget -= 1;
            self.reached = last_number(&row.key).map_err(|fault| self.log.damaged(fault))?;
            let Some(lineage) = self.log.by_id(FeedId::stored(&row.value))? else { continue };
            let (record, collection) =
                (self.log.documents.get(&lineage.key)?, &self.log.collection);
            // A malformed record passes too, so that whoever needs its content reports it.
            let test =
                |record| self.filter.accepts(collection, &lineage.key, record).unwrap_or(true);
            let changed = Changed { passes: record.as_deref().is_none_or(test), lineage, record };
            if is_wanted(&changed) {
                return Ok(Some(changed));
            }
        }
        Ok(None)
    }
}
