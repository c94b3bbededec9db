//! Rejects a malformed operation before any part of it is carried out.

use std::collections::{HashMap, HashSet};

use super::message::{MAX_ITEMS, MAX_REFUSED, Operation, WireRevision};
use super::wire::Sha;
use crate::engine::attachments::invalid_reason;
use crate::error::{Error, Result};
use crate::model::codec::{Names, Value};
use crate::model::revision_tree::RevisionState;

/// The limit on generations and purge counts, which leaves room for any number of further writes.
const MAX_GENERATION: u64 = 1 << 62;

#[cold]
pub(super) fn malformed(reason: impl Into<String>) -> Error {
    Error::InvalidMessage { reason: reason.into() }
}

fn require(holds: bool, reason: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(reason.to_owned()) }
}

impl Operation {
    pub(super) fn validate(&self) -> Result<()> {
        let count = match self {
            Self::FindCheckpoint { epochs, .. } => epochs.len(),
            Self::Changes { limit, .. } => *limit as usize,
            Self::ChangesAt { sequences, .. } => sequences.len(),
            Self::RevisionDiff(all) => all.len(),
            Self::BulkGet(all) => all.len(),
            Self::BulkPut { revisions, .. } => revisions.len(),
            Self::GetContent(all) => all.len(),
            Self::PutContent(all) => all.len(),
            Self::GetAncestors(all) => all.len(),
            Self::PutAncestors(all) => all.len(),
            Self::Purge(all) | Self::MarkLeaving(all) => all.len(),
            Self::Evict { documents, .. } => documents.len(),
            Self::SaveCheckpoint { .. } => 1,
        };
        if count > MAX_ITEMS {
            return Err(malformed(format!("it has {count} items, and the limit is {MAX_ITEMS}")));
        }
        match self {
            Self::Changes { limit, .. } => require(*limit > 0, "it asks for no changes"),
            Self::BulkPut { revisions, .. } => validate_revisions(revisions),
            Self::PutAncestors(all) => all.iter().try_for_each(|segment| {
                require(segment.ancestry.line.len() > 1, "a list of ancestors has none")?;
                validate_line(&segment.ancestry.line)
            }),
            Self::Purge(all) => all.iter().try_for_each(|&(_, purges)| validate_purges(purges)),
            Self::SaveCheckpoint { checkpoint, .. } => require(
                checkpoint.since <= checkpoint.at.sequence
                    && checkpoint.refused.len() <= MAX_REFUSED,
                "the checkpoint is ahead of its source, or lists too many refusals",
            ),
            _ => Ok(()),
        }
        .map_err(malformed)
    }
}

fn validate_line(line: &[RevisionState]) -> Result<(), String> {
    let head = line.first().ok_or("the revision is missing")?;
    require(line.iter().all(|state| state.revision.is_hashed()), "a revision has no SHA-256")?;
    require(head.revision.generation() <= MAX_GENERATION, "the generation is too large")?;
    require(RevisionState::is_chain(line), "the ancestors are not one generation apart")
}

fn validate_purges(purges: u64) -> Result<(), String> {
    require(purges <= MAX_GENERATION, "the count of purges is too large")
}

fn validate_revisions(revisions: &[WireRevision]) -> Result<(), String> {
    let (mut seen, mut purge_counts) = (HashSet::new(), HashMap::new());
    revisions.iter().try_for_each(|revision @ WireRevision { id, line, purges, .. }| {
        let is_new = seen.insert((id.feed_id(), line.first().map(|leaf| leaf.revision)));
        let agrees = purge_counts.entry(id.feed_id()).or_insert(*purges) == purges;
        let checked = require(is_new, "it is listed twice")
            .and_then(|()| require(agrees, "the count of purges differs from another revision's"))
            .and_then(|()| revision.validate());
        checked.map_err(|reason| {
            let id: String = id.id().to_string().chars().take(64).collect();
            format!("in a revision of document {id:?}, {reason}")
        })
    })
}

impl WireRevision {
    fn validate(&self) -> Result<(), String> {
        let Self { line, body, attachments, purges, .. } = self;
        validate_line(line)?;
        validate_purges(*purges)?;
        let head = line[0];
        match body {
            None => require(head.is_deleted, "the body is missing")?,
            Some(_) if head.is_deleted => return Err("a tombstone has a body".to_owned()),
            Some(body) => {
                let is_valid = |map: Value<'_>| map.validate(Names::none(), 0).is_ok();
                let map = Value::whole(&body.0).ok().filter(|map| matches!(map, Value::Map(_)));
                require(map.is_some_and(is_valid), "the body is not a well-formed document")?;
            }
        }
        require(attachments.is_empty() || body.is_some(), "a tombstone has attachments")?;
        let is_sorted = attachments.is_sorted_by(|a, b| a.name < b.name);
        require(is_sorted, "the attachments are not in order of name")?;
        attachments.iter().try_for_each(|stub| {
            invalid_reason(&stub.name, &stub.media_type).map_or(Ok(()), Err)?;
            require(stub.size > 0 || stub.sha256 == Sha::of(&[]), "empty content has another hash")
        })
    }
}
