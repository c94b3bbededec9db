//! The tree of one document's recent revisions. It may have several roots, because replicas can create
//! the same id independently, and because pruning moves the oldest revisions to the archive.

use serde::{Deserialize, Serialize};

use super::codec::{Damaged, push_varint, take_varint};
use crate::revision::Revision;

/// A revision, and whether it is a tombstone.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RevisionState {
    pub(crate) revision: Revision,
    pub(crate) is_deleted: bool,
}

impl RevisionState {
    /// Returns whether each revision is one generation older than the one before it.
    pub(crate) fn is_chain(ancestry: &[Self]) -> bool {
        let generation = |index: usize| ancestry[index].revision.generation();
        (1..ancestry.len()).all(|at| generation(at).checked_add(1) == Some(generation(at - 1)))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct RevisionNode {
    pub(crate) state: RevisionState,
    /// The parent is one generation older. If this node is in a tree, then so is its parent.
    pub(crate) parent: Option<Revision>,
}

impl RevisionNode {
    /// Returns whether the revision had a parent that the node does not record.
    pub(crate) fn is_orphan(&self) -> bool {
        self.parent.is_none() && self.state.revision.generation() > 1
    }
}

#[derive(Clone, Default)]
pub(crate) struct RevisionTree {
    /// Sorted by revision, so a parent comes before its children.
    nodes: Vec<RevisionNode>,
    /// Sorted by rank, with the winner first.
    leaves: Vec<RevisionState>,
}

impl RevisionTree {
    pub(crate) fn read(mut bytes: &[u8]) -> Result<Self, Damaged> {
        let mut nodes = Vec::<RevisionNode>::new();
        while !bytes.is_empty() {
            let flags = take_varint(&mut bytes)? as usize;
            let parent = match flags >> 1 {
                0 => None,
                back => Some(nodes[nodes.len().checked_sub(back).ok_or(Damaged)?].state.revision),
            };
            let generation = match parent {
                Some(parent) => parent.generation().checked_add(1).ok_or(Damaged)?,
                None => u64::from_be_bytes(take(&mut bytes)?),
            };
            let revision = Revision::hashed(generation, take(&mut bytes)?);
            if generation == 0 || nodes.last().is_some_and(|last| last.state.revision >= revision) {
                return Err(Damaged);
            }
            let state = RevisionState { revision, is_deleted: flags & 1 == 1 };
            nodes.push(RevisionNode { state, parent });
        }
        Ok(Self::of(nodes))
    }

    pub(crate) fn push(&self, out: &mut Vec<u8>) {
        for (index, RevisionNode { state, .. }) in self.nodes.iter().enumerate() {
            let back = self.parent(index).map_or(0, |parent| index - parent);
            push_varint(out, back << 1 | usize::from(state.is_deleted));
            if back == 0 {
                out.extend(state.revision.generation().to_be_bytes());
            }
            out.extend_from_slice(state.revision.tag());
        }
    }

    fn of(nodes: Vec<RevisionNode>) -> Self {
        let mut tree = Self { nodes, leaves: Vec::new() };
        let leaves = tree.nodes.iter().zip(tree.depths(&[])).filter(|(_, depth)| *depth == 0);
        tree.leaves = leaves.map(|(node, _)| node.state).rev().collect();
        // CouchDB's rule: live before deleted, then the longer history, then the greater hash.
        tree.leaves.sort_by_key(|leaf| leaf.is_deleted);
        tree
    }

    /// Returns each node's distance from the nearest leaf below it, ignoring the `dropped` leaves.
    fn depths(&self, dropped: &[Revision]) -> Vec<u32> {
        let mut depths = vec![0u32; self.nodes.len()];
        for index in (0..self.nodes.len()).rev() {
            if depths[index] == 0 && dropped.contains(&self.nodes[index].state.revision) {
                depths[index] = u32::MAX;
            }
            if let Some(parent) = self.parent(index)
                && (depths[parent] == 0 || depths[parent] > depths[index])
            {
                depths[parent] = depths[index].saturating_add(1);
            }
        }
        depths
    }

    fn index_of(&self, revision: Revision) -> Option<usize> {
        self.nodes.binary_search_by(|node| node.state.revision.cmp(&revision)).ok()
    }

    fn parent(&self, index: usize) -> Option<usize> {
        let parent = self.nodes[index].parent?;
        let before = index.checked_sub(1).filter(|&at| self.nodes[at].state.revision == parent);
        before.or_else(|| self.index_of(parent))
    }

    pub(crate) fn nodes(&self) -> &[RevisionNode] {
        &self.nodes
    }

    pub(crate) fn has(&self, revision: Revision) -> bool {
        self.index_of(revision).is_some()
    }

    pub(crate) fn node(&self, revision: Revision) -> Option<RevisionNode> {
        self.index_of(revision).map(|index| self.nodes[index])
    }

    pub(crate) fn has_leaf(&self, revision: Revision) -> bool {
        self.leaves.iter().any(|leaf| leaf.revision == revision)
    }

    /// Returns the leaves by rank, with the winner first.
    pub(crate) fn leaves(&self) -> &[RevisionState] {
        &self.leaves
    }

    /// Returns the leaves that are not tombstones, by rank.
    pub(crate) fn live_leaves(&self) -> impl Iterator<Item = Revision> {
        self.leaves.iter().filter(|leaf| !leaf.is_deleted).map(|leaf| leaf.revision)
    }

    pub(crate) fn live_winner(&self) -> Option<Revision> {
        self.live_leaves().next()
    }

    /// Returns the conflicting revisions: the live leaves other than the winner.
    pub(crate) fn losers(&self) -> Vec<Revision> {
        self.live_leaves().skip(1).collect()
    }

    pub(crate) fn has_conflicts(&self) -> bool {
        self.live_leaves().nth(1).is_some()
    }

    /// Returns the revision and its ancestors, newest first.
    pub(crate) fn ancestry(&self, revision: Revision) -> impl Iterator<Item = RevisionState> {
        let indices = std::iter::successors(self.index_of(revision), |&index| self.parent(index));
        indices.map(|index| self.nodes[index].state)
    }

    /// Adds a revision and its ancestors, given newest first and one generation apart.
    pub(crate) fn graft(&mut self, ancestry: &[RevisionState]) {
        let mut added = Vec::new();
        for (step, &state) in ancestry.iter().enumerate() {
            let parent = ancestry.get(step + 1).map(|parent| parent.revision);
            match self.index_of(state.revision).map(|index| &mut self.nodes[index]) {
                None => added.push(RevisionNode { state, parent }),
                Some(node) if node.parent.is_none() => node.parent = parent,
                Some(node) if node.parent == parent => {}
                // The tree already has a different parent for this revision, and that one is kept.
                Some(_) => break,
            }
        }
        added.append(&mut self.nodes);
        added.sort_by_key(|node| node.state.revision);
        *self = Self::of(added);
    }

    /// Keeps `history` revisions on the path to each leaf that is not `dropped`. Returns the removed
    /// revisions, and the previous state of each node that was removed or lost its parent.
    pub(crate) fn prune(
        &mut self,
        history: u32,
        dropped: &[Revision],
    ) -> (Vec<Revision>, Vec<RevisionNode>) {
        let mut depths = self.depths(dropped).into_iter();
        let is_old = |_: &mut _| depths.next().is_some_and(|depth| depth >= history.max(2));
        let mut detached = Vec::from_iter(self.nodes.extract_if(.., is_old));
        let removed = Vec::from_iter(detached.iter().map(|node| node.state.revision));
        let is_removed = |revision| removed.binary_search(&revision).is_ok();
        for node in self.nodes.iter_mut().filter(|node| node.parent.is_some_and(is_removed)) {
            detached.push(*node);
            node.parent = None;
        }
        self.leaves.retain(|leaf| !is_removed(leaf.revision));
        (removed, detached)
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N], Damaged> {
    let (&first, rest) = bytes.split_first_chunk().ok_or(Damaged)?;
    *bytes = rest;
    Ok(first)
}
