//! The archive: the revisions that have been pruned from a document's tree. Each is kept permanently,
//! with its parent, under its own key. Ancestry is therefore known at any distance, while a write
//! touches only the entries at the edge of the tree.
//!
//! A revision that stays in the tree but loses its parent is archived too, which links the tree to the
//! archive. No leaf of the tree is archived. Revisions are only compared, never hashed again.

use serde::{Deserialize, Serialize};

use crate::engine::feed::{FeedId, FeedReader, FeedState, archive_key, staged_ancestors_key};
use crate::error::Result;
use crate::model::codec::{Damaged, push_part, take_part};
use crate::model::revision_tree::{RevisionNode, RevisionState};
use crate::revision::Revision;

/// A segment of a revision's ancestry.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Ancestry {
    /// The revision and its ancestors, newest first.
    pub(crate) line: Vec<RevisionState>,
    /// The line was cut short, and its last revision has a known parent.
    pub(crate) has_more: bool,
}

impl Ancestry {
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = vec![u8::from(self.has_more)];
        for RevisionState { revision, is_deleted } in &self.line {
            bytes.push(u8::from(*is_deleted));
            push_part(&mut bytes, &revision.to_bytes());
        }
        bytes
    }

    /// Decodes a line, which must start at `first`, have an ancestor, and skip no generation.
    fn read(first: Revision, bytes: &[u8]) -> Result<Self, Damaged> {
        let (&has_more, mut rest) = bytes.split_first().ok_or(Damaged)?;
        let mut line = Vec::new();
        while let Some(&is_deleted) = rest.split_off_first() {
            let revision = Revision::from_bytes(take_part(&mut rest)?).ok_or(Damaged)?;
            line.push(RevisionState { revision, is_deleted: is_deleted == 1 });
        }
        let is_valid =
            line.len() > 1 && line[0].revision == first && RevisionState::is_chain(&line);
        is_valid.then_some(Self { line, has_more: has_more == 1 }).ok_or(Damaged)
    }
}

impl RevisionNode {
    /// Encodes the node as a value of the archive.
    pub(super) fn to_bytes(self) -> Vec<u8> {
        let parent = self.parent.map(Revision::to_bytes).unwrap_or_default();
        [&[u8::from(self.state.is_deleted)], &parent[..]].concat()
    }

    pub(super) fn read(revision: Revision, bytes: &[u8]) -> Result<Self, Damaged> {
        let (&is_deleted, parent) = bytes.split_first().ok_or(Damaged)?;
        let is_parent = |parent: &Revision| parent.generation() == revision.generation() - 1;
        let parent = match parent {
            [] => None,
            bytes => Some(Revision::from_bytes(bytes).filter(is_parent).ok_or(Damaged)?),
        };
        Ok(Self { state: RevisionState { revision, is_deleted: is_deleted == 1 }, parent })
    }
}

impl FeedReader<'_> {
    pub(super) fn archived(&self, id: &FeedId, revision: Revision) -> Result<Option<RevisionNode>> {
        if !revision.is_hashed() {
            return Ok(None);
        }
        let stored = self.table.get(&archive_key(id, revision))?;
        let node = stored.map(|bytes| RevisionNode::read(revision, &bytes));
        node.transpose().map_err(|fault| self.damaged(fault))
    }

    /// Looks up a revision, and its parent, in the tree and then in the archive.
    fn node(&self, state: &FeedState, revision: Revision) -> Result<Option<RevisionNode>> {
        match state.tree.node(revision) {
            Some(node) if !node.is_orphan() => Ok(Some(node)),
            in_tree => Ok(self.archived(&state.id, revision)?.or(in_tree)),
        }
    }

    /// Returns whether the revision is in the tree or the archive.
    pub(crate) fn knows(&self, state: &FeedState, revision: Revision) -> Result<bool> {
        Ok(state.tree.has(revision) || self.archived(&state.id, revision)?.is_some())
    }

    /// Returns whether the revision is missing: neither a leaf here, nor known to have a child.
    pub(crate) fn lacks(&self, state: &FeedState, revision: Revision) -> Result<bool> {
        Ok(state.status.evicted.contains(&revision) || !self.knows(state, revision)?)
    }

    /// Returns a revision's line up to the first ancestor that `is_last` accepts. The line is empty if
    /// the revision is not known.
    pub(crate) fn ancestry(
        &self,
        state: &FeedState,
        revision: Revision,
        is_last: impl Fn(Revision) -> bool,
    ) -> Result<Ancestry> {
        let (mut line, mut next) = (Vec::new(), self.node(state, revision)?);
        while let Some(node) = next {
            line.push(node.state);
            let Some(parent) = node.parent else { break };
            if line.len() > 1 && is_last(node.state.revision) {
                return Ok(Ancestry { line, has_more: true });
            }
            next = Some(self.node(state, parent)?.ok_or_else(|| self.damaged(Damaged))?);
        }
        Ok(Ancestry { line, has_more: false })
    }

    /// Returns the document's orphans. A tree pruned in file format 1, which had no archive, has some.
    pub(crate) fn orphans(&self, state: &FeedState) -> Result<Vec<Revision>> {
        let mut orphans = state.status.orphans.clone();
        for node in state.tree.nodes().iter().filter(|node| node.is_orphan()) {
            if self.archived(&state.id, node.state.revision)?.is_none() {
                orphans.push(node.state.revision);
            }
        }
        Ok(orphans)
    }

    /// Returns the ancestors of this revision that another replica has sent ahead of a leaf. Malformed
    /// ones count as missing, so that they are sent again.
    pub(crate) fn staged_ancestry(&self, id: &FeedId, from: Revision) -> Result<Option<Ancestry>> {
        let stored = self.table.get(&staged_ancestors_key(id, from))?;
        Ok(stored.and_then(|bytes| Ancestry::read(from, &bytes).ok()))
    }
}
