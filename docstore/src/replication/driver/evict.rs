//! Removes from the target the documents that the filter excludes, where that loses no edit.
//!
//! The source must have each live leaf of the target, or a descendant. If it has the very leaf, it may
//! be evicting that too, in reliance on the target's copy. So the target first marks its document as
//! leaving, and then the source is asked again. No eviction relies on a marked copy.

use super::peer::unexpected;
use super::transfer::Transfer;
use crate::error::Result;
use crate::replication::message::{Answer, Eviction, Lack, Leaves, Listed, Operation, Selection};
use crate::replication::wire::Sha;
use crate::revision::Revision;

/// A document that may leave.
struct Candidate<'e> {
    entry: &'e Listed,
    in_target: Lack,
    /// The live leaves that both sides have.
    shared: Vec<Revision>,
}

fn live_leaves(lack: &Lack) -> Vec<Revision> {
    lack.leaves.iter().filter(|leaf| !leaf.is_deleted).map(|leaf| leaf.revision).collect()
}

impl Transfer<'_> {
    /// `lacks` tell how the target stood to the entries. A document that is written on either side
    /// meanwhile stays. It is judged again when the source's feed next lists it.
    pub(super) fn evict(&mut self, filter: Sha, entries: &[Listed], lacks: &[Lack]) -> Result<()> {
        let held = entries.iter().zip(lacks).filter(|(_, lack)| !live_leaves(lack).is_empty());
        let entries = held.map(|(entry, _)| entry).filter(|it| it.selection != Selection::Included);
        // The batch itself may have brought tombstones or ancestors.
        let lacks = self.target.diff(entries.clone().map(|it| it.leaves.clone()).collect())?;
        let candidate = |(entry, in_target)| Candidate { entry, in_target, shared: Vec::new() };
        let mut candidates = self.safe_at_source(entries.zip(lacks).map(candidate).collect())?;

        let place = |one: &Candidate<'_>| (one.entry.leaves.id.clone(), one.in_target.sequence);
        let leaving =
            Vec::from_iter(candidates.iter().filter(|it| !it.shared.is_empty()).map(place));
        if !leaving.is_empty() {
            self.target.tell(Operation::MarkLeaving(leaving))?;
            candidates = self.safe_at_source(candidates)?;
        }
        if candidates.is_empty() {
            return Ok(());
        }
        let eviction = |one: Candidate<'_>| {
            let (id, sequence) = place(&one);
            Eviction { id, sequence, current: one.shared }
        };
        let documents = candidates.into_iter().map(eviction).collect();
        let Answer::Evicted(count) = self.target.ask(Operation::Evict { filter, documents })?
        else {
            return Err(unexpected());
        };
        self.report.evicted += u64::from(count);
        Ok(())
    }

    /// Keeps the candidates whose every edit the source holds.
    fn safe_at_source<'e>(&mut self, all: Vec<Candidate<'e>>) -> Result<Vec<Candidate<'e>>> {
        let offers = all.iter().map(|Candidate { entry, in_target, .. }| Leaves {
            id: entry.leaves.id.clone(),
            revisions: live_leaves(in_target),
            purges: in_target.purges,
        });
        let (answers, mut safe) = (self.source.diff(offers.collect())?, Vec::new());
        for (candidate, in_source) in all.into_iter().zip(answers) {
            let mut shared = live_leaves(&in_source);
            shared.retain(|&leaf| candidate.in_target.leaves.iter().any(|it| it.revision == leaf));
            if in_source.missing.is_empty()
                && in_source.sequence == candidate.entry.sequence
                && (shared.is_empty() || !in_source.is_leaving)
            {
                safe.push(Candidate { shared, ..candidate });
            }
        }
        Ok(safe)
    }
}
