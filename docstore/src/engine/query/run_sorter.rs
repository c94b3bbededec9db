//! Sorts a query's matches, one run at a time. If no index provides part of the order, all are one run.
//!
//! A stream must do so in bounded memory. It spills a long run to a temporary file, and if it cannot
//! make one, it sorts a batch at a time and scans the matches again for each further batch.

use super::external_sort::{ExternalSorter, Item, SortedItems};
use super::matches::{Match, MatchStream, Row};
use super::search_scan::ScoredKey;
use super::sorter::{SortOrder, Sorter};
use super::source::SourceSpec;
use crate::error::Result;
use crate::model::codec::Damaged;

/// The most ids that a stream keeps in a `Sorter`. The unit tests need a small batch.
const STREAM_BATCH: usize = if cfg!(test) { 3 } else { 1 << 18 };
/// A record up to this size is sorted along with its id, since fetching records in sorted order would
/// read a page for each. A larger one has most of its page to itself anyway.
const MAX_CARRIED: usize = if cfg!(test) { 12 } else { 2 << 10 };

#[derive(Default)]
pub(super) struct RunSorter<'a> {
    /// The run is collected in `external` if there is one, and otherwise in `sorter`.
    external: Option<ExternalSorter>,
    sorter: Sorter,
    /// The index values that identify the run being collected.
    run: Vec<u8>,
    /// The previous run: from `external`, or from `sorter` and ready to be popped.
    merged: Option<SortedItems>,
    sorted: Vec<ScoredKey>,
    ended: bool,
    /// How to reopen the row source, if memory is bounded.
    rescan: Option<SourceSpec<'a>>,
    rank: Vec<u8>,
}

impl<'a> RunSorter<'a> {
    /// Sorts in bounded memory. `limit` is the most matches that will be read, if known.
    pub(super) fn bound_memory(&mut self, rescan: SourceSpec<'a>, limit: Option<usize>) {
        self.rescan = Some(rescan);
        self.external = limit.is_none_or(|end| end > STREAM_BATCH).then(ExternalSorter::default);
    }

    /// Returns the next match in order. At most `wanted` more will be asked for.
    pub(super) fn next(
        &mut self,
        matches: &mut MatchStream<'a>,
        order: &SortOrder,
        wanted: usize,
    ) -> Result<Option<Match<'a>>> {
        let keep = if self.rescan.is_some() { wanted.min(STREAM_BATCH) } else { wanted };
        loop {
            if let Some(merged) = &mut self.merged {
                if let Some(Item { id, record, score, .. }) = merged.next()? {
                    let record = (!record.is_empty()).then(|| record.to_vec().into());
                    return Ok(Some(Match { key: id.to_vec().into(), record, score }));
                }
                self.merged = None;
            }
            if !self.sorted.is_empty() || self.ended {
                return Ok(self.sorted.pop().map(Match::unfetched));
            }
            let found = matches.next()?;
            if found.is_none() || matches.run != self.run {
                self.merged = self.external.as_mut().map(ExternalSorter::finish).transpose()?;
                (self.sorted, self.ended) = (self.sorter.take(), found.is_none());
                self.run.clone_from(&matches.run);
            }
            let is_full = self.sorted.len() == keep && keep < wanted;
            if let Some(rescan) = self.rescan.as_ref().filter(|_| is_full) {
                // The batch is full, so the run may have more. Rescan from the batch's last row.
                let last = matches.fetch(Match::unfetched(self.sorted[0].clone()))?;
                let position = matches.position_of(order, &last)?;
                let damaged = |Damaged| matches.collection.damaged(&last.key);
                let rank = order.rank_at(&position).map_err(damaged)?;
                matches.residual.after = Some((order.clone(), rank));
                matches.source = rescan.clone().open(Some(&position), None, false);
                self.ended = false;
            } else if let Some(found) = found {
                let row = matches.fetch(found)?;
                let rank = &mut self.rank;
                matches.collection.read(&row.key, &row.record, |doc| order.rank(rank, doc))?;
                self.collect(&row, keep)?;
            }
        }
    }

    /// Adds the row, whose rank is in `self.rank`, to the run.
    fn collect(&mut self, Row { key, record, score }: &Row<'_>, keep: usize) -> Result<()> {
        if let Some(external) = &mut self.external {
            if external.make_room()? {
                let record = if record.len() <= MAX_CARRIED { &record[..] } else { &[] };
                external.push(Item { rank: &self.rank, id: key, record, score: *score });
                return Ok(());
            }
            let mut held = external.finish()?;
            while let Some(Item { rank, id, score, .. }) = held.next()? {
                self.sorter.offer(rank, id, score, keep);
            }
            self.external = None;
        }
        self.sorter.offer(&self.rank, key, *score, keep);
        Ok(())
    }
}
