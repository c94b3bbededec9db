//! Takes one collection one way, from its checkpoint to the end of the source's feed.
//!
//! The checkpoint lies in the target alone, and is saved after what it covers. So a target that is
//! restored gets its older checkpoint back too, and a source need not be writable.

use super::peer::unexpected;
use super::transfer::{OnExcluded, Transfer};
use crate::engine::feed::Position;
use crate::error::Result;
use crate::replication::message::{Answer, Checkpoint, Listed, MAX_REFUSED, Operation};
use crate::replication::wire::Sha;

impl Transfer<'_> {
    /// `epochs` are the source's, and `filter` is as in `Step::Changes`.
    pub(super) fn catch_up(
        &mut self,
        epochs: &[Position],
        filter: &str,
        should_stop: &dyn Fn() -> bool,
    ) -> Result<()> {
        let (digest, with_excluded) =
            (self.on_excluded.digest(filter), self.on_excluded != OnExcluded::Skip);
        let find = Operation::FindCheckpoint { filter: digest, epochs: epochs.to_vec() };
        let Answer::Checkpoint(mut saved) = self.target.ask(find)? else {
            return Err(unexpected());
        };
        let began = self.target.position.sequence;
        let Checkpoint { mut since, refused, .. } = saved.clone().unwrap_or_default();
        for sequences in refused.chunks(self.batch_size).map(<[u64]>::to_vec) {
            let (entries, _) = self.changes(Operation::ChangesAt {
                sequences,
                filter: filter.to_owned(),
                with_excluded,
            })?;
            self.take_batch(digest, &entries)?;
        }

        loop {
            if since < self.source.position.sequence {
                let (limit, filter) = (self.batch_size as u32, filter.to_owned());
                let (entries, reached) =
                    self.changes(Operation::Changes { since, limit, filter, with_excluded })?;
                if reached <= since || reached > self.source.position.sequence {
                    return Err(unexpected());
                }
                self.take_batch(digest, &entries)?;
                since = reached;
            }
            // With more refusals than it can list, the checkpoint stays, and the next run meets them.
            if self.refused.len() <= MAX_REFUSED {
                self.save(digest, (began, since), &mut saved)?;
            }
            if since >= self.source.position.sequence || should_stop() {
                return Ok(());
            }
        }
    }

    fn take_batch(&mut self, filter: Sha, entries: &[Listed]) -> Result<()> {
        let lacks = self.run(entries)?;
        match self.on_excluded {
            OnExcluded::Evict => self.evict(filter, entries, &lacks),
            _ => Ok(()),
        }
    }

    fn changes(&mut self, step: Operation) -> Result<(Vec<Listed>, u64)> {
        match self.source.ask(step)? {
            Answer::Changes { entries, reached } if entries.len() <= self.batch_size => {
                Ok((entries, reached))
            }
            _ => Err(unexpected()),
        }
    }

    fn save(
        &mut self,
        filter: Sha,
        (began, since): (u64, u64),
        saved: &mut Option<Checkpoint>,
    ) -> Result<()> {
        let refused = Vec::from_iter(self.refused.iter().copied());
        if saved.as_ref().map_or(since == 0, |old| (old.since, &old.refused) == (since, &refused)) {
            return Ok(());
        }
        let checkpoint = Checkpoint { at: self.source.position, since, refused };
        let replaces = saved.replace(checkpoint.clone()).map(|old| old.at);
        let evicts = self.on_excluded == OnExcluded::Evict;
        self.target.tell(Operation::SaveCheckpoint { filter, checkpoint, replaces, began, evicts })
    }
}
