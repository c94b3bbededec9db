//! Copies the revisions that the target lacks of one batch of changes: revs diff, bulk get, bulk put.

use std::collections::BTreeSet;
use std::mem::take;

use super::ancestors::send_ancestors;
use super::attachments::DownloadQueue;
use super::peer::{Peer, ensure, unexpected};
use crate::error::Result;
use crate::replication::message::{
    Answer, FetchOutcome, Operation, PutOutcome, RevisionRequest, RevsDiff, Selection, WireChange,
    WireId, WireRevision,
};
use crate::replication::report::{RefusedRevision, Report};
use crate::replication::wire::Sha;
use crate::revision::Revision;

/// How many bulk puts a revision gets before it is refused. Missing ancestors and missing attachments
/// usually cost one extra put each.
const ATTEMPTS: usize = 5;

/// What happens to a document that the filter excludes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum OnExcluded {
    Skip,
    Evict,
    /// Sends the document if the target has any revision of it. This is the return direction of `Evict`:
    /// an edit that takes a document out of the filter must still reach the replica that keeps it.
    SendIfPresent,
}

/// The replication of one collection in one direction.
pub(super) struct Transfer<'a> {
    pub(super) source: Peer<'a>,
    pub(super) target: Peer<'a>,
    pub(super) batch_size: usize,
    /// The transfer goes from the replication's target back to its source.
    pub(super) is_inbound: bool,
    /// The filters as JSON, as in `Operation::Changes`.
    pub(super) filter: String,
    pub(super) on_excluded: OnExcluded,
    pub(super) report: &'a mut Report,
    /// The sequences of the entries that have had a revision refused.
    pub(super) refused: BTreeSet<u64>,
}

impl Transfer<'_> {
    /// Returns the hash under which the target stores this transfer's checkpoints.
    pub(super) fn filter_hash(&self) -> Sha {
        let suffix = match self.on_excluded {
            OnExcluded::Skip => "",
            OnExcluded::Evict => " evict",
            OnExcluded::SendIfPresent => " or present",
        };
        Sha::of([&self.filter, suffix].concat().as_bytes())
    }

    /// Copies one batch, and returns the target's revs diff for each entry from before the copy.
    pub(super) fn copy_batch(&mut self, entries: &[WireChange]) -> Result<Vec<RevsDiff>> {
        self.report.compared += entries.len() as u64;
        let diffs =
            self.target.revs_diff(entries.iter().map(|entry| entry.leaves.clone()).collect())?;
        let (mut orphans, mut wanted, mut purges) = (Vec::new(), Vec::new(), Vec::new());
        for (WireChange { sequence, leaves, selection }, diff) in entries.iter().zip(&diffs) {
            ensure(diff.missing.iter().all(|revision| leaves.revisions.contains(revision)))?;
            if leaves.purges > diff.purges {
                purges.push((leaves.id.clone(), leaves.purges));
            }
            let is_wanted_anyway =
                self.on_excluded == OnExcluded::SendIfPresent && !diff.leaves.is_empty();
            if *selection == Selection::Excluded && !is_wanted_anyway {
                continue;
            }
            self.report.blocked_by_purge += u64::from(leaves.purges < diff.purges);
            orphans.extend(diff.orphans.iter().map(|&orphan| (leaves.id.clone(), orphan)));
            for &revision in &diff.missing {
                let known = diff.leaves.iter().map(|leaf| leaf.revision).collect();
                let id = leaves.id.clone();
                wanted.push((*sequence, RevisionRequest { id, revision, known }));
            }
        }
        // The source may know that a leaf of the target is an ancestor of one of its orphans.
        send_ancestors(&mut self.source, &mut self.target, orphans)?;
        self.send(&wanted)?;
        // A revision carries its purge count. This covers documents that were excluded or refused.
        let purged = purges.len() as u64;
        if purged > 0 {
            self.target.execute(Operation::Purge(purges))?;
        }
        self.report.purged += purged;
        Ok(diffs)
    }

    fn send(&mut self, mut rest: &[(u64, RevisionRequest)]) -> Result<()> {
        while !rest.is_empty() {
            let asked = Vec::from_iter(rest.iter().take(self.batch_size).map(|(_, it)| it.clone()));
            let count = 1..=asked.len();
            let answer = self.source.call(Operation::BulkGet(asked))?;
            let Answer::Revisions { schema, found } = answer else { return Err(unexpected()) };
            ensure(count.contains(&found.len()))?;
            let (answered, mut revisions) = (&rest[..found.len()], Vec::new());
            rest = &rest[found.len()..];
            for (&(sequence, ref request), fetched) in answered.iter().zip(found) {
                let (id, revision) = (&request.id, request.revision);
                match fetched {
                    FetchOutcome::Found(sent) => {
                        let leaf = sent.line.first().map(|leaf| leaf.revision);
                        ensure(sent.id == *id && leaf == Some(revision))?;
                        revisions.push((sequence, sent));
                    }
                    FetchOutcome::Superseded => {}
                    FetchOutcome::Unreadable(reason) => self.refuse(sequence, id, revision, reason),
                }
            }
            self.put(schema, revisions)?;
        }
        Ok(())
    }

    fn put(&mut self, schema: Sha, mut pending: Vec<(u64, WireRevision)>) -> Result<()> {
        for attempt in 1..=ATTEMPTS {
            if pending.is_empty() {
                break;
            }
            let revisions = pending.iter().map(|(_, sent)| sent.clone()).collect();
            let outcomes = match self.target.call(Operation::BulkPut { schema, revisions })? {
                Answer::Stored(outcomes) if outcomes.len() == pending.len() => outcomes,
                _ => return Err(unexpected()),
            };
            let (mut downloads, mut ancestors) = (DownloadQueue::default(), Vec::new());
            for ((sequence, sent), outcome) in take(&mut pending).into_iter().zip(outcomes) {
                let (id, revision) = (&sent.id, sent.line[0].revision);
                match outcome {
                    PutOutcome::Stored if self.is_inbound => self.report.received += 1,
                    PutOutcome::Stored => self.report.sent += 1,
                    PutOutcome::Known => {}
                    PutOutcome::Refused(reason) => self.refuse(sequence, id, revision, reason),
                    PutOutcome::Lacks(_) if attempt == ATTEMPTS => {
                        let reason = "an attachment keeps arriving without its size and SHA-256";
                        self.refuse(sequence, id, revision, reason.to_owned());
                    }
                    PutOutcome::LacksAncestors(_) if attempt == ATTEMPTS => {
                        let reason = "its older ancestors do not arrive; run `check` on the sender";
                        self.refuse(sequence, id, revision, reason.to_owned());
                    }
                    PutOutcome::LacksAncestors(oldest) => {
                        ancestors.push((id.clone(), oldest));
                        pending.push((sequence, sent));
                    }
                    PutOutcome::Lacks(lacking) => {
                        downloads.add(&sent, lacking)?;
                        pending.push((sequence, sent));
                    }
                }
            }
            send_ancestors(&mut self.source, &mut self.target, ancestors)?;
            self.report.attachment_bytes += downloads.copy(&mut self.source, &mut self.target)?;
            pending.retain(|(_, sent)| !downloads.is_superseded(sent));
        }
        Ok(())
    }

    fn refuse(&mut self, sequence: u64, id: &WireId, revision: Revision, reason: String) {
        let (collection, id) = (self.source.collection.to_owned(), id.id().to_string());
        let is_inbound = self.is_inbound;
        self.report.refused.push(RefusedRevision { collection, id, revision, is_inbound, reason });
        self.refused.insert(sequence);
    }
}
