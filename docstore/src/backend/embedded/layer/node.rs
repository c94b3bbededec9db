//! A copy-on-write B-tree of changes. A removal is itself a change, so nodes only grow and split.

use std::sync::Arc;

use super::table::Change;
use crate::backend::embedded::bytes::compare_keys;

/// A node with more keys is split. Each commit copies one path of nodes, which favours small ones.
const MAX_KEYS: usize = 24;

#[derive(Clone)]
pub(super) struct Node {
    /// In a branch, each key is the least of its child. The first key of a branch is never compared.
    pub(super) keys: Keys,
    pub(super) items: Items,
}

pub(super) enum Items {
    Leaf(Vec<Change>),
    Branch(Vec<Arc<Node>>),
}

/// Ascending keys in one buffer, so that a search stays within a few cache lines.
#[derive(Default)]
pub(super) struct Keys {
    bytes: Vec<u8>,
    /// Where each of the first `len` keys ends. A layer is folded long before its keys reach 4 GiB.
    ends: [u32; MAX_KEYS + 1],
    len: usize,
}

/// A node is cloned in order to be changed, so its copy has room for `extra` more items.
fn clone_with_room<T: Clone>(items: &[T], extra: usize) -> Vec<T> {
    let mut copy = Vec::with_capacity(items.len() + extra);
    copy.extend_from_slice(items);
    copy
}

impl Clone for Items {
    fn clone(&self) -> Self {
        match self {
            Self::Leaf(changes) => Self::Leaf(clone_with_room(changes, 1)),
            Self::Branch(children) => Self::Branch(clone_with_room(children, 1)),
        }
    }
}

impl Clone for Keys {
    fn clone(&self) -> Self {
        Self { bytes: clone_with_room(&self.bytes, 64), ..*self }
    }
}

impl Keys {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    fn start(&self, index: usize) -> usize {
        index.checked_sub(1).map_or(0, |before| self.ends[before] as usize)
    }

    #[inline]
    pub(super) fn get(&self, index: usize) -> &[u8] {
        &self.bytes[self.start(index)..self.ends[index] as usize]
    }

    /// Returns the position of the first key from `low` on for which `is_before` is false.
    #[inline(always)]
    fn partition(&self, mut low: usize, is_before: impl Fn(&[u8]) -> bool) -> usize {
        // New documents, and many of their index entries, come after all the others.
        let mut high = self.len().saturating_sub(1);
        if low > high || self.len() == 0 || is_before(self.get(high)) {
            return self.len();
        }
        while low < high {
            let middle = low.midpoint(high);
            if is_before(self.get(middle)) { low = middle + 1 } else { high = middle }
        }
        low
    }

    /// Returns the position of the child of a branch in which `key` belongs.
    #[inline]
    fn child(&self, key: &[u8]) -> usize {
        self.partition(1, |least| compare_keys(least, key).is_le()) - 1
    }

    #[inline]
    fn search(&self, key: &[u8]) -> Result<usize, usize> {
        let index = self.partition(0, |other| compare_keys(other, key).is_lt());
        if index < self.len() && self.get(index) == key { Ok(index) } else { Err(index) }
    }

    fn insert(&mut self, index: usize, key: &[u8]) {
        if index == self.len() {
            return self.push(key);
        }
        let (start, old_len) = (self.start(index), self.bytes.len());
        self.bytes.extend_from_slice(key);
        self.bytes.copy_within(start..old_len, start + key.len());
        self.bytes[start..start + key.len()].copy_from_slice(key);
        self.ends.copy_within(index..self.len, index + 1);
        (self.ends[index], self.len) = (start as u32, self.len + 1);
        self.ends[index..self.len].iter_mut().for_each(|end| *end += key.len() as u32);
    }

    fn push(&mut self, key: &[u8]) {
        self.bytes.extend_from_slice(key);
        (self.ends[self.len], self.len) = (self.bytes.len() as u32, self.len + 1);
    }

    fn split_off(&mut self, index: usize) -> Self {
        let mut upper =
            Self { bytes: Vec::with_capacity(self.bytes.len() + 64), ..Self::default() };
        (index..self.len).for_each(|moved| upper.push(self.get(moved)));
        self.bytes.truncate(self.start(index));
        self.len = index;
        upper
    }
}

/// Moves the upper half of a full node's items to a list that has room to fill up again.
fn upper_half<T>(items: &mut Vec<T>) -> Vec<T> {
    let mut upper = Vec::with_capacity(MAX_KEYS + 1);
    upper.extend(items.drain(MAX_KEYS / 2..));
    upper
}

impl Default for Node {
    fn default() -> Self {
        Self { keys: Keys::default(), items: Items::Leaf(Vec::new()) }
    }
}

impl Node {
    fn branch(children: Vec<Arc<Self>>) -> Arc<Self> {
        let mut keys = Keys::default();
        children.iter().for_each(|child| keys.push(child.keys.get(0)));
        Arc::new(Self { keys, items: Items::Branch(children) })
    }

    #[inline]
    pub(super) fn get(&self, key: &[u8]) -> Option<&Change> {
        let mut node = self;
        loop {
            match &node.items {
                Items::Branch(children) => node = &children[node.keys.child(key)],
                Items::Leaf(changes) => return node.keys.search(key).ok().map(|at| &changes[at]),
            }
        }
    }

    /// Returns the change that the key had before, if any.
    pub(super) fn set(root: &mut Arc<Self>, key: &[u8], change: Change) -> Option<Change> {
        let mut replaced = None;
        if let Some(sibling) = Arc::make_mut(root).set_below(key, change, &mut replaced) {
            *root = Self::branch(vec![Arc::clone(root), sibling]);
        }
        replaced
    }

    /// Returns the upper half of the node if it had to be split.
    fn set_below(
        &mut self,
        key: &[u8],
        change: Change,
        replaced: &mut Option<Change>,
    ) -> Option<Arc<Self>> {
        match &mut self.items {
            Items::Leaf(changes) => match self.keys.search(key) {
                Ok(index) => *replaced = Some(std::mem::replace(&mut changes[index], change)),
                Err(index) => {
                    self.keys.insert(index, key);
                    changes.insert(index, change);
                }
            },
            Items::Branch(children) => {
                let index = self.keys.child(key);
                let sibling =
                    Arc::make_mut(&mut children[index]).set_below(key, change, replaced)?;
                self.keys.insert(index + 1, sibling.keys.get(0));
                children.insert(index + 1, sibling);
            }
        }
        (self.keys.len() > MAX_KEYS).then(|| {
            let items = match &mut self.items {
                Items::Leaf(changes) => Items::Leaf(upper_half(changes)),
                Items::Branch(children) => Items::Branch(upper_half(children)),
            };
            Arc::new(Self { keys: self.keys.split_off(MAX_KEYS / 2), items })
        })
    }

    /// Returns the leaf and the position of the first key that is not before a boundary, or with
    /// `backward`, of the last key that is. `is_before` must be true for the keys up to the boundary.
    pub(super) fn seek<'n>(
        self: &'n Arc<Self>,
        is_before: &impl Fn(&[u8]) -> bool,
        backward: bool,
    ) -> Option<(&'n Arc<Self>, usize)> {
        match &self.items {
            Items::Leaf(_) => {
                let index = self.keys.partition(0, is_before);
                let index = if backward { index.checked_sub(1)? } else { index };
                (index < self.keys.len()).then_some((self, index))
            }
            Items::Branch(children) => {
                let index = self.keys.partition(1, is_before) - 1;
                let next = || children.get(index + 1).filter(|_| !backward)?.seek(is_before, false);
                children[index].seek(is_before, backward).or_else(next)
            }
        }
    }

    pub(super) fn each<'n>(&'n self, visit: &mut impl FnMut(&'n [u8], &'n Change)) {
        match &self.items {
            Items::Branch(children) => children.iter().for_each(|child| child.each(visit)),
            Items::Leaf(changes) => {
                changes
                    .iter()
                    .enumerate()
                    .for_each(|(at, change)| visit(self.keys.get(at), change));
            }
        }
    }

    /// Returns a new tree of the changes that `keep` accepts, unless there are none.
    pub(super) fn filtered(&self, keep: impl Fn(&Change) -> bool) -> Option<Arc<Self>> {
        let mut kept = Vec::new();
        self.each(&mut |key, change| kept.extend(keep(change).then_some((key, change))));
        let mut level = Vec::from_iter(kept.chunks(MAX_KEYS * 2 / 3).map(|entries| {
            let mut keys = Keys::default();
            entries.iter().for_each(|(key, _)| keys.push(key));
            let changes = entries.iter().map(|&(_, change)| change.clone()).collect();
            Arc::new(Self { keys, items: Items::Leaf(changes) })
        }));
        while level.len() > 1 {
            let groups = level.chunks(MAX_KEYS * 2 / 3);
            level = groups.map(|children| Self::branch(children.to_vec())).collect();
        }
        level.pop()
    }
}
