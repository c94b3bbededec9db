//! Carries the names of old revisions, a bounded stretch at a time.

use super::peer::{Peer, unexpected};
use crate::error::Result;
use crate::replication::message::{Ancestors, Answer, MAX_ITEMS, Operation, WireId};
use crate::revision::Revision;

/// Sends the past of each revision, as far back as the source knows it and the target lacks it.
pub(super) fn send_ancestors(
    source: &mut Peer<'_>,
    target: &mut Peer<'_>,
    mut open: Vec<(WireId, Revision)>,
) -> Result<()> {
    while !open.is_empty() {
        let asked = Vec::from_iter(open.iter().take(MAX_ITEMS).cloned());
        let count = 1..=asked.len();
        let found = match source.ask(Operation::GetAncestors(asked))? {
            Answer::Ancestors(found) if count.contains(&found.len()) => found,
            _ => return Err(unexpected()),
        };
        let mut stretches = Vec::new();
        for ((id, revision), ancestry) in open.drain(..found.len()).zip(found) {
            match &ancestry.line[..] {
                [first, ..] if first.revision != revision => return Err(unexpected()),
                [_, _, ..] => stretches.push(Ancestors { id, ancestry }),
                _ => {}
            }
        }
        if stretches.is_empty() {
            continue;
        }
        let lacking = match target.ask(Operation::PutAncestors(stretches.clone()))? {
            Answer::LacksAncestors(lacking) if lacking.len() == stretches.len() => lacking,
            _ => return Err(unexpected()),
        };
        for (Ancestors { id, ancestry }, next) in stretches.into_iter().zip(lacking) {
            // Each round must get further into the past, or this would never end.
            if next.is_some_and(|it| it.generation() >= ancestry.line[0].revision.generation()) {
                return Err(unexpected());
            }
            open.extend(next.map(|next| (id, next)));
        }
    }
    Ok(())
}
