//! Carries the content of attachments that the target lacks, a few MiB at a time.

use std::collections::{HashSet, VecDeque};

use super::peer::{Peer, unexpected};
use crate::error::Result;
use crate::replication::message::{Answer, MAX_ITEMS, Operation, Piece, Place, Revised, WireId};
use crate::replication::wire::Sha;
use crate::revision::Revision;

#[derive(Default)]
pub(super) struct Cargo {
    /// Each with its content's hash and size, and its document's count of purges.
    queue: VecDeque<(Place, Sha, u64, u64)>,
    queued: HashSet<Sha>,
    /// The revisions that are no longer leaves at the source.
    superseded: HashSet<(WireId, Revision)>,
}

impl Cargo {
    /// `lacking` has the names of attachments, and how much the target has of each.
    pub(super) fn add(&mut self, revised: &Revised, lacking: Vec<(String, u64)>) -> Result<()> {
        for (name, offset) in lacking {
            let stub =
                revised.attachments.iter().find(|stub| stub.name == name && offset < stub.size);
            let stub = stub.ok_or_else(unexpected)?;
            if self.queued.insert(stub.sha256) {
                let place = Place {
                    id: revised.id.clone(),
                    revision: revised.line[0].revision,
                    name,
                    offset,
                };
                self.queue.push_back((place, stub.sha256, stub.size, revised.purges));
            }
        }
        Ok(())
    }

    /// Gives the number of bytes.
    pub(super) fn carry(&mut self, source: &mut Peer<'_>, target: &mut Peer<'_>) -> Result<u64> {
        let mut carried = 0;
        while !self.queue.is_empty() {
            let places = Vec::from_iter(self.queue.iter().take(MAX_ITEMS).map(|it| it.0.clone()));
            let asked = 1..=places.len();
            let found = match source.ask(Operation::GetContent(places))? {
                Answer::Content(found) if asked.contains(&found.len()) => found,
                _ => return Err(unexpected()),
            };
            let (answered, mut pieces) =
                (Vec::from_iter(self.queue.drain(..found.len())), Vec::new());
            for ((place, sha256, size, purges), bytes) in answered.into_iter().zip(found) {
                let Some(bytes) = bytes else {
                    self.superseded.insert((place.id, place.revision));
                    continue;
                };
                let len = bytes.0.len() as u64;
                if !(1..=size - place.offset).contains(&len) {
                    return Err(unexpected());
                }
                pieces.push(Piece {
                    id: place.id.clone(),
                    purges,
                    sha256,
                    offset: place.offset,
                    bytes,
                });
                carried += len;
                if place.offset + len < size {
                    self.queue.push_front((
                        Place { offset: place.offset + len, ..place },
                        sha256,
                        size,
                        purges,
                    ));
                }
            }
            if !pieces.is_empty() {
                target.tell(Operation::PutContent(pieces))?;
            }
        }
        Ok(carried)
    }

    pub(super) fn is_superseded(&self, revised: &Revised) -> bool {
        self.superseded.contains(&(revised.id.clone(), revised.line[0].revision))
    }
}
