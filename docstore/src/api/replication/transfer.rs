//! Gives a target the revisions that it lacks of one batch of changes: diff, bulk get and bulk put.

use std::collections::{BTreeSet, HashSet};

use super::content::Cargo;
use super::peer::{Peer, unexpected};
use super::report::{RefusedRevision, Report};
use crate::engine::replica::{
    Answer, Fetched, Listed, Outcome, Revised, Sha, Step, Wanted, WireId,
};
use crate::error::Result;
use crate::revision::Revision;

/// How often a revision is put before its attachments are given up. It usually takes two.
const ATTEMPTS: usize = 4;

pub(super) struct Transfer<'a> {
    pub(super) source: Peer<'a>,
    pub(super) target: Peer<'a>,
    pub(super) batch_size: usize,
    /// It goes from the replication's target back to its source.
    pub(super) is_inbound: bool,
    pub(super) report: &'a mut Report,
    /// The sequences of the entries that have had a revision refused.
    pub(super) refused: BTreeSet<u64>,
}

impl Transfer<'_> {
    pub(super) fn run(&mut self, mut entries: Vec<Listed>) -> Result<()> {
        self.report.compared += entries.len() as u64;
        let first = self.missing(&entries)?;
        self.send(&first)?;
        // A leaf that the target had as an ancestor may just have been pruned there. It then goes
        // again, as a branch of its own, so that both sides have the same conflicts.
        let tried: HashSet<_> =
            first.iter().map(|(sequence, it)| (*sequence, it.revision)).collect();
        entries.retain(|Listed { sequence, leaves }| {
            let was_tried = |&revision: &Revision| tried.contains(&(*sequence, revision));
            leaves.revisions.iter().any(was_tried) && !leaves.revisions.iter().all(was_tried)
        });
        let mut second = self.missing(&entries)?;
        second.retain(|(sequence, it)| !tried.contains(&(*sequence, it.revision)));
        self.send(&second)
    }

    /// Each with the sequence of its entry.
    fn missing(&mut self, entries: &[Listed]) -> Result<Vec<(u64, Wanted)>> {
        if entries.is_empty() {
            return Ok(Vec::new());
        }
        let step = Step::RevisionDiff(entries.iter().map(|entry| entry.leaves.clone()).collect());
        let lacks = match self.target.ask(step)? {
            Answer::Missing(lacks) if lacks.len() == entries.len() => lacks,
            _ => return Err(unexpected()),
        };
        let mut wanted = Vec::new();
        for (Listed { sequence, leaves }, lack) in entries.iter().zip(lacks) {
            if !lack.missing.iter().all(|revision| leaves.revisions.contains(revision)) {
                return Err(unexpected());
            }
            let want =
                |&revision| Wanted { id: leaves.id.clone(), revision, known: lack.known.clone() };
            wanted.extend(lack.missing.iter().map(|revision| (*sequence, want(revision))));
        }
        Ok(wanted)
    }

    fn send(&mut self, mut rest: &[(u64, Wanted)]) -> Result<()> {
        while !rest.is_empty() {
            let asked = Vec::from_iter(rest.iter().take(self.batch_size).map(|(_, it)| it.clone()));
            let count = 1..=asked.len();
            let (schema, found) = match self.source.ask(Step::BulkGet(asked))? {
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
            let outcomes = match self.target.ask(Step::BulkPut { schema, revisions })? {
                Answer::Stored(outcomes) if outcomes.len() == open.len() => outcomes,
                _ => return Err(unexpected()),
            };
            let mut cargo = Cargo::default();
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
                    Outcome::Lacks(lacking) => {
                        cargo.add(&revised, lacking)?;
                        open.push((sequence, revised));
                    }
                }
            }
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
