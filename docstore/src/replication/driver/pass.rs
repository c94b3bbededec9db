//! Replicates one collection in one direction, from its checkpoint to the end of the source's feed.
//!
//! The checkpoint is stored only in the target, and after the revisions that it covers. A restored
//! target therefore gets its older checkpoint back too, and a source need not be writable.

use super::peer::{ensure, unexpected};
use super::transfer::{OnExcluded, Transfer};
use crate::engine::feed::Position;
use crate::error::Result;
use crate::replication::message::{Answer, Checkpoint, MAX_REFUSED, Operation, WireChange};

impl Transfer<'_> {
    /// Copies batches until the feed ends or `stop` returns true. `epochs` are the source's.
    pub(super) fn catch_up(&mut self, epochs: &[Position], stop: &dyn Fn() -> bool) -> Result<()> {
        let with_excluded = self.on_excluded != OnExcluded::Skip;
        let find =
            Operation::FindCheckpoint { filter: self.filter_hash(), epochs: epochs.to_vec() };
        let Answer::Checkpoint(mut saved) = self.target.call(find)? else {
            return Err(unexpected());
        };
        let began = self.target.position.sequence;
        let Checkpoint { mut since, refused, .. } = saved.clone().unwrap_or_default();
        for sequences in refused.chunks(self.batch_size).map(<[u64]>::to_vec) {
            let filter = self.filter.clone();
            let (entries, _) =
                self.changes(Operation::ChangesAt { sequences, filter, with_excluded })?;
            self.process_batch(&entries)?;
        }

        loop {
            if since < self.source.position.sequence {
                let (limit, filter) = (self.batch_size as u32, self.filter.clone());
                let (entries, reached) =
                    self.changes(Operation::Changes { since, limit, filter, with_excluded })?;
                ensure(since < reached && reached <= self.source.position.sequence)?;
                self.process_batch(&entries)?;
                since = reached;
            }
            // With too many refusals to list, the old checkpoint stays, so the next run retries them.
            if self.refused.len() <= MAX_REFUSED {
                self.save(began, since, &mut saved)?;
            }
            if since >= self.source.position.sequence || stop() {
                return Ok(());
            }
        }
    }

    fn process_batch(&mut self, entries: &[WireChange]) -> Result<()> {
        let diffs = self.copy_batch(entries)?;
        if self.on_excluded == OnExcluded::Evict { self.evict(entries, &diffs) } else { Ok(()) }
    }

    fn changes(&mut self, operation: Operation) -> Result<(Vec<WireChange>, u64)> {
        let Answer::Changes { entries, reached } = self.source.call(operation)? else {
            return Err(unexpected());
        };
        ensure(entries.len() <= self.batch_size).map(|()| (entries, reached))
    }

    /// Saves a checkpoint at `since`, unless it would repeat the one that is `saved` already.
    fn save(&mut self, began: u64, since: u64, saved: &mut Option<Checkpoint>) -> Result<()> {
        let refused = Vec::from_iter(self.refused.iter().copied());
        if saved.as_ref().map_or(since == 0, |old| (old.since, &old.refused) == (since, &refused)) {
            return Ok(());
        }
        let checkpoint = Checkpoint { at: self.source.position, since, refused };
        let replaces = saved.replace(checkpoint.clone()).map(|old| old.at);
        let (filter, evicts) = (self.filter_hash(), self.on_excluded == OnExcluded::Evict);
        let save = Operation::SaveCheckpoint { filter, checkpoint, replaces, began, evicts };
        self.target.execute(save)
    }
}
