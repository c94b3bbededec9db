//! Copies the ancestry of revisions, without content, in segments of bounded length.

use super::peer::{Peer, ensure, unexpected};
use crate::error::Result;
use crate::replication::message::{Answer, MAX_ITEMS, Operation, WireAncestry, WireId};
use crate::revision::Revision;

/// Sends the ancestors of each revision, as far back as the source knows them and the target does not.
pub(super) fn send_ancestors(
    source: &mut Peer<'_>,
    target: &mut Peer<'_>,
    mut pending: Vec<(WireId, Revision)>,
) -> Result<()> {
    while !pending.is_empty() {
        let asked = Vec::from_iter(pending.iter().take(MAX_ITEMS).cloned());
        let count = 1..=asked.len();
        let found = match source.call(Operation::GetAncestors(asked))? {
            Answer::Ancestors(found) if count.contains(&found.len()) => found,
            _ => return Err(unexpected()),
        };
        let mut segments = Vec::new();
        for ((id, revision), ancestry) in pending.drain(..found.len()).zip(found) {
            match &ancestry.line[..] {
                [first, ..] if first.revision != revision => return Err(unexpected()),
                [_, _, ..] => segments.push(WireAncestry { id, ancestry }),
                _ => {}
            }
        }
        if segments.is_empty() {
            continue;
        }
        let lacking = match target.call(Operation::PutAncestors(segments.clone()))? {
            Answer::LacksAncestors(lacking) if lacking.len() == segments.len() => lacking,
            _ => return Err(unexpected()),
        };
        for (WireAncestry { id, ancestry }, next) in segments.into_iter().zip(lacking) {
            // Each round must reach an older generation, or the loop would never end.
            let generation = ancestry.line[0].revision.generation();
            ensure(next.is_none_or(|next| next.generation() < generation))?;
            pending.extend(next.map(|next| (id, next)));
        }
    }
    Ok(())
}
