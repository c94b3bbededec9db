//! Gives a target the revisions that it lacks of one batch of changes: diff, bulk get and bulk put.

use std::collections::BTreeSet;

use super::ancestors::send_ancestors;
use super::attachments::Cargo;
use super::peer::{Peer, unexpected};
use crate::error::Result;
use crate::replication::message::{
    Answer, Fetched, Lack, Listed, Operation, Outcome, Revised, Selection, Wanted, WireId,
};
use crate::replication::report::{RefusedRevision, Report};
use crate::replication::wire::Sha;
use crate::revision::Revision;

/// How often a revision is put before its ancestors or attachments are given up. Each of the two
/// usually takes one put more.
const ATTEMPTS: usize = 5;

/// What becomes of a document that the filter excludes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum OnExcluded {
    Skip,
    Evict,
    /// It is sent if the target has any revision of it. This is the way back of `Evict`, on which an
    /// edit that takes a document out of the filter must still reach the replica that keeps it.
    SendIfPresent,
}

impl OnExcluded {
    /// The name of a replication's checkpoints.
    pub(super) fn digest(self, filter: &str) -> Sha {
        let suffix = match self {
            Self::Skip => "",
            Self::Evict => " evict",
            Self::SendIfPresent => " or present",
        };
        Sha::of([filter, suffix].concat().as_bytes())
    }
}

pub(super) struct Transfer<'a> {
    pub(super) source: Peer<'a>,
    pub(super) target: Peer<'a>,
    pub(super) batch_size: usize,
    /// It goes from the replication's target back to its source.
    pub(super) is_inbound: bool,
    pub(super) on_excluded: OnExcluded,
    pub(super) report: &'a mut Report,
    /// The sequences of the entries that have had a revision refused.
    pub(super) refused: BTreeSet<u64>,
}

impl Transfer<'_> {
    /// Returns how the target stood to each entry before.
    pub(super) fn run(&mut self, entries: &[Listed]) -> Result<Vec<Lack>> {
        self.report.compared += entries.len() as u64;
        let lacks = self.target.diff(entries.iter().map(|entry| entry.leaves.clone()).collect())?;
        let (mut orphans, mut wanted, mut purges) = (Vec::new(), Vec::new(), Vec::new());
        for (Listed { sequence, leaves, selection }, lack) in entries.iter().zip(&lacks) {
            if !lack.missing.iter().all(|revision| leaves.revisions.contains(revision)) {
                return Err(unexpected());
            }
            if leaves.purges > lack.purges {
                purges.push((leaves.id.clone(), leaves.purges));
            }
            let is_wanted_anyway =
                self.on_excluded == OnExcluded::SendIfPresent && !lack.leaves.is_empty();
            if *selection == Selection::Excluded && !is_wanted_anyway {
                continue;
            }
            self.report.blocked_by_purge += u64::from(leaves.purges < lack.purges);
            orphans.extend(lack.orphans.iter().map(|&orphan| (leaves.id.clone(), orphan)));
            for &revision in &lack.missing {
                let known = lack.leaves.iter().map(|leaf| leaf.revision).collect();
                wanted.push((*sequence, Wanted { id: leaves.id.clone(), revision, known }));
            }
        }
        // The source may know that a leaf of the target is an ancestor of one of its orphans.
        send_ancestors(&mut self.source, &mut self.target, orphans)?;
        self.send(&wanted)?;
        // A revision brings its purge along. This is for those that were excluded or refused.
        let purged = purges.len() as u64;
        if purged > 0 {
            self.target.tell(Operation::Purge(purges))?;
        }
        self.report.purged += purged;
        Ok(lacks)
    }

    fn send(&mut self, mut rest: &[(u64, Wanted)]) -> Result<()> {
        while !rest.is_empty() {
            let asked = Vec::from_iter(rest.iter().take(self.batch_size).map(|(_, it)| it.clone()));
            let count = 1..=asked.len();
            let (schema, found) = match self.source.ask(Operation::BulkGet(asked))? {
                Answer::Revisions { schema, found } if count.contains(&found.len()) => {
                    (schema, found)
                }
                _ => return Err(unexpected()),
            };
            let (answered, mut revisions);
            ((answered, rest), revisions) = (rest.split_at(found.len()), Vec::new());
            for ((sequence, Wanted { id, revision, .. }), fetched) in answered.iter().zip(found) {
                match fetched {
                    Fetched::Found(revised) => {
                        let head = revised.line.first().map(|mark| mark.revision);
                        if (&revised.id, head) != (id, Some(*revision)) {
                            return Err(unexpected());
                        }
                        revisions.push((*sequence, revised));
                    }
                    Fetched::Superseded => {}
                    Fetched::Unreadable(reason) => self.refuse(*sequence, id, *revision, reason),
                }
            }
            self.put(schema, revisions)?;
        }
        Ok(())
    }

    fn put(&mut self, schema: Sha, mut open: Vec<(u64, Revised)>) -> Result<()> {
        for attempt in 1..=ATTEMPTS {
            if open.is_empty() {
                break;
            }
            let revisions = open.iter().map(|(_, revised)| revised.clone()).collect();
            let outcomes = match self.target.ask(Operation::BulkPut { schema, revisions })? {
                Answer::Stored(outcomes) if outcomes.len() == open.len() => outcomes,
                _ => return Err(unexpected()),
            };
            let (mut cargo, mut ancestors) = (Cargo::default(), Vec::new());
            for ((sequence, revised), outcome) in
                std::mem::take(&mut open).into_iter().zip(outcomes)
            {
                let (id, revision) = (&revised.id, revised.line[0].revision);
                match outcome {
                    Outcome::Stored if self.is_inbound => self.report.received += 1,
                    Outcome::Stored => self.report.sent += 1,
                    Outcome::Known => {}
                    Outcome::Refused(reason) => self.refuse(sequence, id, revision, reason),
                    Outcome::Lacks(_) if attempt == ATTEMPTS => {
                        let reason = "an attachment keeps arriving without its size and SHA-256";
                        self.refuse(sequence, id, revision, reason.to_owned());
                    }
                    Outcome::LacksAncestors(_) if attempt == ATTEMPTS => {
                        let reason = "its older ancestors do not arrive; run `check` on the sender";
                        self.refuse(sequence, id, revision, reason.to_owned());
                    }
                    Outcome::LacksAncestors(oldest) => {
                        ancestors.push((id.clone(), oldest));
                        open.push((sequence, revised));
                    }
                    Outcome::Lacks(lacking) => {
                        cargo.add(&revised, lacking)?;
                        open.push((sequence, revised));
                    }
                }
            }
            send_ancestors(&mut self.source, &mut self.target, ancestors)?;
            self.report.attachment_bytes += cargo.carry(&mut self.source, &mut self.target)?;
            open.retain(|(_, revised)| !cargo.is_superseded(revised));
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
