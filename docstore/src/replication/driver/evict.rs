//! Removes from the target the documents that the filter excludes, where that loses no edit.
//!
//! The source must have each live leaf of the target, or a descendant. If the source has that same leaf,
//! it may be evicting it too, and relying on the target's copy. The target therefore first marks its
//! document as leaving, and then the source is asked again. No eviction relies on a marked copy.

use super::peer::unexpected;
use super::transfer::Transfer;
use crate::error::Result;
use crate::replication::message::{
    Answer, Eviction, LeafSet, Operation, RevsDiff, Selection, WireChange,
};
use crate::revision::Revision;

/// A document that may be evicted.
struct Evictable<'e> {
    entry: &'e WireChange,
    in_target: RevsDiff,
    /// The live leaves that both sides have.
    shared: Vec<Revision>,
}

fn live_leaves(diff: &RevsDiff) -> Vec<Revision> {
    diff.leaves.iter().filter(|leaf| !leaf.is_deleted).map(|leaf| leaf.revision).collect()
}

impl Transfer<'_> {
    /// `diffs` are the target's, from before the batch was copied. A document that is written on either
    /// side meanwhile is kept, and is considered again when the source's feed next lists it.
    pub(super) fn evict(&mut self, entries: &[WireChange], diffs: &[RevsDiff]) -> Result<()> {
        let held = entries.iter().zip(diffs).filter(|(_, diff)| !live_leaves(diff).is_empty());
        let entries = held.map(|(entry, _)| entry).filter(|it| it.selection != Selection::Included);
        // The batch itself may have brought tombstones or ancestors.
        let diffs = self.target.revs_diff(entries.clone().map(|it| it.leaves.clone()).collect())?;
        let candidate = |(entry, in_target)| Evictable { entry, in_target, shared: Vec::new() };
        let mut candidates = self.safe_at_source(entries.zip(diffs).map(candidate).collect())?;

        let key = |one: &Evictable<'_>| (one.entry.leaves.id.clone(), one.in_target.sequence);
        let leaving = Vec::from_iter(candidates.iter().filter(|it| !it.shared.is_empty()).map(key));
        if !leaving.is_empty() {
            self.target.execute(Operation::MarkLeaving(leaving))?;
            candidates = self.safe_at_source(candidates)?;
        }
        if candidates.is_empty() {
            return Ok(());
        }
        let eviction = |one: Evictable<'_>| {
            let (id, sequence) = key(&one);
            Eviction { id, sequence, current: one.shared }
        };
        let documents = candidates.into_iter().map(eviction).collect();
        let answer =
            self.target.call(Operation::Evict { filter: self.filter_hash(), documents })?;
        let Answer::Evicted(count) = answer else { return Err(unexpected()) };
        self.report.evicted += u64::from(count);
        Ok(())
    }

    /// Returns the candidates for which the source has every edit that the target has.
    fn safe_at_source<'e>(&mut self, all: Vec<Evictable<'e>>) -> Result<Vec<Evictable<'e>>> {
        let offers = all.iter().map(|Evictable { entry, in_target, .. }| LeafSet {
            id: entry.leaves.id.clone(),
            revisions: live_leaves(in_target),
            purges: in_target.purges,
        });
        let (answers, mut safe) = (self.source.revs_diff(offers.collect())?, Vec::new());
        for (candidate, in_source) in all.into_iter().zip(answers) {
            let mut shared = live_leaves(&in_source);
            shared.retain(|&leaf| candidate.in_target.leaves.iter().any(|it| it.revision == leaf));
            if in_source.missing.is_empty()
                && in_source.sequence == candidate.entry.sequence
                && (shared.is_empty() || !in_source.is_leaving)
            {
                safe.push(Evictable { shared, ..candidate });
            }
        }
        Ok(safe)
    }
}
