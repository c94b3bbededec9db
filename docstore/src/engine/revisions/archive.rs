//! The archive: the revisions that pruning has taken out of a document's tree. Each keeps its name
//! and its parent's for good, under a key of its own. So ancestry is known at any distance, and a
//! write touches only the entries at the edge of the tree.
//!
//! A revision that stays in the tree and loses its parent is archived too, which links the two
//! parts. No leaf of the tree is archived. Revisions are only compared, never hashed again.

use serde::{Deserialize, Serialize};

use crate::engine::feed::{FeedId, FeedReader, FeedState, archive_key, staged_ancestors_key};
use crate::error::Result;
use crate::model::codec::{Damaged, push_part, take_part};
use crate::model::revision_tree::{RevisionNode, RevisionState};
use crate::revision::Revision;

/// A stretch of a revision's past.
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
        for mark in &self.line {
            bytes.push(mark.is_deleted.into());
            push_part(&mut bytes, &mark.revision.to_bytes());
        }
        bytes
    }

    /// The line must start at `first`, have an ancestor, and skip no generation.
    fn read(first: Revision, bytes: &[u8]) -> Result<Self, Damaged> {
        let (&has_more, mut rest) = bytes.split_first().ok_or(Damaged)?;
        let mut line = Vec::new();
        while let Some(&is_deleted) = rest.split_off_first() {
            let revision = Revision::from_bytes(take_part(&mut rest)?).ok_or(Damaged)?;
            line.push(RevisionState { revision, is_deleted: is_deleted == 1 });
        }
        let is_sound =
            line.len() > 1 && line[0].revision == first && RevisionState::is_chain(&line);
        is_sound.then_some(Self { line, has_more: has_more == 1 }).ok_or(Damaged)
    }
}

impl RevisionNode {
    /// Its value in the archive.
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

    /// A revision of the tree or the archive, with its parent from either.
    fn node(&self, of: &FeedState, revision: Revision) -> Result<Option<RevisionNode>> {
        match of.tree.node(revision) {
            Some(node) if !node.is_orphan() => Ok(Some(node)),
            in_tree => Ok(self.archived(&of.id, revision)?.or(in_tree)),
        }
    }

    /// Whether the revision is in the tree or the archive.
    pub(crate) fn knows(&self, of: &FeedState, revision: Revision) -> Result<bool> {
        Ok(of.tree.has(revision) || self.archived(&of.id, revision)?.is_some())
    }

    /// Whether the revision is neither a leaf here nor known to have a child.
    pub(crate) fn lacks(&self, of: &FeedState, revision: Revision) -> Result<bool> {
        Ok(of.status.evicted.contains(&revision) || !self.knows(of, revision)?)
    }

    /// The past of a revision, up to the first ancestor that `is_last` accepts. It is empty if the
    /// revision is not known.
    pub(crate) fn ancestry(
        &self,
        of: &FeedState,
        revision: Revision,
        is_last: impl Fn(Revision) -> bool,
    ) -> Result<Ancestry> {
        let (mut line, mut next) = (Vec::new(), self.node(of, revision)?);
        while let Some(RevisionNode { state: mark, parent }) = next {
            line.push(mark);
            let Some(parent) = parent else { break };
            if line.len() > 1 && is_last(mark.revision) {
                return Ok(Ancestry { line, has_more: true });
            }
            next = Some(self.node(of, parent)?.ok_or_else(|| self.damaged(Damaged))?);
        }
        Ok(Ancestry { line, has_more: false })
    }

    /// The revisions whose parents are not known here. Format 1 kept no archive, so its pruned trees
    /// start at such revisions.
    pub(crate) fn orphans(&self, of: &FeedState) -> Result<Vec<Revision>> {
        let mut orphans = of.status.orphans.clone();
        for RevisionNode { state: mark, .. } in
            of.tree.nodes().iter().filter(|node| node.is_orphan())
        {
            if self.archived(&of.id, mark.revision)?.is_none() {
                orphans.push(mark.revision);
            }
        }
        Ok(orphans)
    }

    /// The ancestors of this revision that another replica has sent ahead of a leaf. If they are
    /// malformed they count as missing, and are sent again.
    pub(crate) fn staged_ancestors(
        &self,
        id: &FeedId,
        revision: Revision,
    ) -> Result<Option<Ancestry>> {
        let stored = self.table.get(&staged_ancestors_key(id, revision))?;
        Ok(stored.and_then(|bytes| Ancestry::read(revision, &bytes).ok()))
    }
}
