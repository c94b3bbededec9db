//! Visits a table's changes in one range of keys, in either direction.

use std::sync::Arc;

use super::Value;
use super::node::{Items, Node};
use crate::model::key::KeyRange;

/// One change, which keeps its leaf alive.
#[derive(Clone)]
pub(crate) struct ChangeRef {
    leaf: Arc<Node>,
    index: usize,
}

impl ChangeRef {
    #[inline]
    pub(crate) fn key(&self) -> &[u8] {
        self.leaf.keys.get(self.index)
    }

    #[inline]
    pub(crate) fn value(&self) -> &Value {
        match &self.leaf.items {
            Items::Leaf(changes) => &changes[self.index].value,
            Items::Branch(_) => unreachable!("a cursor stops only at leaves"),
        }
    }

    fn first_in(root: &Arc<Node>, range: &KeyRange, backward: bool) -> Option<Self> {
        let found = match range {
            KeyRange::Span { end, .. } if backward => {
                root.seek(&|key| end.as_deref().is_none_or(|end| key < end), true)
            }
            KeyRange::Span { start, .. } | KeyRange::Point(start) => {
                root.seek(&|key| key < &start[..], false)
            }
        };
        let (leaf, index) = found.filter(|(leaf, index)| range.contains(leaf.keys.get(*index)))?;
        Some(Self { leaf: Arc::clone(leaf), index })
    }
}

pub(crate) struct ChangeCursor {
    root: Arc<Node>,
    range: KeyRange,
    backward: bool,
    current: Option<ChangeRef>,
}

impl ChangeCursor {
    /// Returns `None` if the range has no change, as most have not.
    pub(super) fn new(root: &Arc<Node>, range: &KeyRange, backward: bool) -> Option<Self> {
        let current = Some(ChangeRef::first_in(root, range, backward)?);
        Some(Self { root: Arc::clone(root), range: range.clone(), backward, current })
    }

    /// Returns the next change, without passing it.
    #[inline]
    pub(crate) fn peek(&self) -> Option<&ChangeRef> {
        self.current.as_ref()
    }

    /// Returns whether a scan in this direction meets `key` before the next change.
    #[inline]
    pub(crate) fn is_ahead_of(&self, key: &[u8]) -> bool {
        self.peek()
            .is_none_or(|next| if self.backward { key > next.key() } else { key < next.key() })
    }

    pub(crate) fn advance(&mut self) {
        let Some(current) = &mut self.current else { return };
        let next = if self.backward { current.index.wrapping_sub(1) } else { current.index + 1 };
        if next < current.leaf.keys.len() {
            current.index = next;
        } else {
            let (key, backward) = (current.key(), self.backward);
            let is_before = |other: &[u8]| if backward { other < key } else { other <= key };
            let next = self.root.seek(&is_before, backward);
            self.current = next.map(|(leaf, index)| ChangeRef { leaf: Arc::clone(leaf), index });
        }
        self.current.take_if(|next| !self.range.contains(next.key()));
    }

    /// Passes the next changes for as long as their keys start with `prefix`.
    pub(crate) fn skip_prefix(&mut self, prefix: &[u8]) {
        if self.current.take_if(|next| next.key().starts_with(prefix)).is_some()
            && matches!(self.range, KeyRange::Span { .. })
        {
            self.range.trim_through(prefix, self.backward);
            self.current = ChangeRef::first_in(&self.root, &self.range, self.backward);
        }
    }
}
