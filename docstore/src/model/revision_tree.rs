//! The recent revisions of one document. The tree may have several roots, since replicas can create
//! an id independently, and since pruning moves the old ends to the archive.

use serde::{Deserialize, Serialize};

use super::codec::{Damaged, push_varint, take_varint};
use crate::revision::Revision;

/// One revision on the way from a leaf to its root.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RevisionState {
    pub(crate) revision: Revision,
    pub(crate) is_deleted: bool,
}

impl RevisionState {
    /// Whether each is one generation older than the one before.
    pub(crate) fn is_chain(line: &[Self]) -> bool {
        let generation = |mark: &Self| mark.revision.generation();
        line.windows(2)
            .all(|pair| generation(&pair[1]).checked_add(1) == Some(generation(&pair[0])))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Node {
    pub(crate) mark: RevisionState,
    /// It is one generation older. The parent of a node of the tree is in the tree.
    pub(crate) parent: Option<Revision>,
}

impl Node {
    /// Whether it was made from a revision that it does not name.
    pub(crate) fn is_orphan(&self) -> bool {
        self.parent.is_none() && self.mark.revision.generation() > 1
    }
}

#[derive(Clone, Default)]
pub(crate) struct Tree {
    /// In order of revision, so a parent comes before its children.
    nodes: Vec<Node>,
    /// Best first.
    leaves: Vec<RevisionState>,
}

impl Tree {
    pub(crate) fn read(mut bytes: &[u8]) -> Result<Self, Damaged> {
        let mut nodes = Vec::<Node>::new();
        while !bytes.is_empty() {
            let flags = take_varint(&mut bytes)? as usize;
            let parent = match flags >> 1 {
                0 => None,
                back => Some(nodes[nodes.len().checked_sub(back).ok_or(Damaged)?].mark.revision),
            };
            let generation = match parent {
                Some(parent) => parent.generation().checked_add(1).ok_or(Damaged)?,
                None => u64::from_be_bytes(take(&mut bytes)?),
            };
            let revision = Revision::hashed(generation, take(&mut bytes)?);
            if generation == 0 || nodes.last().is_some_and(|last| last.mark.revision >= revision) {
                return Err(Damaged);
            }
            nodes.push(Node {
                mark: RevisionState { revision, is_deleted: flags & 1 == 1 },
                parent,
            });
        }
        Ok(Self::of(nodes))
    }

    pub(crate) fn push(&self, out: &mut Vec<u8>) {
        for (place, Node { mark, .. }) in self.nodes.iter().enumerate() {
            let back = self.parent(place).map_or(0, |parent| place - parent);
            push_varint(out, back << 1 | usize::from(mark.is_deleted));
            if back == 0 {
                out.extend(mark.revision.generation().to_be_bytes());
            }
            out.extend_from_slice(mark.revision.tag());
        }
    }

    fn of(nodes: Vec<Node>) -> Self {
        let mut tree = Self { nodes, leaves: Vec::new() };
        let leaves = tree.nodes.iter().zip(tree.depths(&[])).filter(|(_, depth)| *depth == 0);
        tree.leaves = leaves.map(|(node, _)| node.mark).rev().collect();
        // CouchDB's rule: live before deleted, then the longer history, then the greater hash.
        tree.leaves.sort_by_key(|leaf| leaf.is_deleted);
        tree
    }

    /// How far each node is from the nearest leaf below it. The `dropped` leaves do not count.
    fn depths(&self, dropped: &[Revision]) -> Vec<u32> {
        let mut depths = vec![0u32; self.nodes.len()];
        for place in (0..self.nodes.len()).rev() {
            if depths[place] == 0 && dropped.contains(&self.nodes[place].mark.revision) {
                depths[place] = u32::MAX;
            }
            if let Some(parent) = self.parent(place)
                && (depths[parent] == 0 || depths[parent] > depths[place])
            {
                depths[parent] = depths[place].saturating_add(1);
            }
        }
        depths
    }

    fn place(&self, revision: Revision) -> Option<usize> {
        self.nodes.binary_search_by(|node| node.mark.revision.cmp(&revision)).ok()
    }

    fn parent(&self, place: usize) -> Option<usize> {
        let parent = self.nodes[place].parent?;
        let before = place.checked_sub(1).filter(|&it| self.nodes[it].mark.revision == parent);
        before.or_else(|| self.place(parent))
    }

    pub(crate) fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub(crate) fn has(&self, revision: Revision) -> bool {
        self.place(revision).is_some()
    }

    pub(crate) fn node(&self, revision: Revision) -> Option<Node> {
        self.place(revision).map(|place| self.nodes[place])
    }

    pub(crate) fn has_leaf(&self, revision: Revision) -> bool {
        self.leaves.iter().any(|leaf| leaf.revision == revision)
    }

    /// The winner comes first.
    pub(crate) fn leaves(&self) -> &[RevisionState] {
        &self.leaves
    }

    /// Those that are not deleted, best first.
    pub(crate) fn live_leaves(&self) -> impl Iterator<Item = Revision> {
        self.leaves.iter().filter(|leaf| !leaf.is_deleted).map(|leaf| leaf.revision)
    }

    pub(crate) fn live_winner(&self) -> Option<Revision> {
        self.live_leaves().next()
    }

    /// The conflicts.
    pub(crate) fn losers(&self) -> Vec<Revision> {
        self.live_leaves().skip(1).collect()
    }

    pub(crate) fn has_conflicts(&self) -> bool {
        self.live_leaves().nth(1).is_some()
    }

    /// The revision and its ancestors, newest first.
    pub(crate) fn line(&self, revision: Revision) -> impl Iterator<Item = RevisionState> {
        let places = std::iter::successors(self.place(revision), |&place| self.parent(place));
        places.map(|place| self.nodes[place].mark)
    }

    /// Adds a revision and its ancestors, given newest first and one generation apart.
    pub(crate) fn graft(&mut self, line: &[RevisionState]) {
        let mut added = Vec::new();
        for (position, &mark) in line.iter().enumerate() {
            let parent = line.get(position + 1).map(|parent| parent.revision);
            match self.place(mark.revision).map(|place| &mut self.nodes[place]) {
                None => added.push(Node { mark, parent }),
                Some(node) if node.parent.is_none() => node.parent = parent,
                Some(node) if node.parent == parent => {}
                // What is known of the past stays as it is.
                Some(_) => break,
            }
        }
        added.append(&mut self.nodes);
        added.sort_by_key(|node| node.mark.revision);
        *self = Self::of(added);
    }

    /// Keeps `history` revisions on the way to each leaf that is not `dropped`. Returns the revisions
    /// that it removes, and the nodes that were removed or lost their parents, as they were before.
    pub(crate) fn prune(
        &mut self,
        history: u32,
        dropped: &[Revision],
    ) -> (Vec<Revision>, Vec<Node>) {
        let mut depths = self.depths(dropped).into_iter();
        let is_old = |_: &mut Node| depths.next().is_some_and(|depth| depth >= history.max(2));
        let mut detached = Vec::from_iter(self.nodes.extract_if(.., is_old));
        let removed = Vec::from_iter(detached.iter().map(|node| node.mark.revision));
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
