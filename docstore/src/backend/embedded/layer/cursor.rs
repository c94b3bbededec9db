//! Visits a table's changes in some ranges of keys, in either direction.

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
}

pub(crate) struct ChangeCursor {
    root: Arc<Node>,
    /// The ranges still to visit. The last is the current range.
    ranges: Vec<KeyRange>,
    backward: bool,
    current: Option<ChangeRef>,
}

impl ChangeCursor {
    pub(super) fn new(root: Arc<Node>, ranges: &[KeyRange], backward: bool) -> Self {
        let mut cursor = Self { root, ranges: Vec::new(), backward, current: None };
        // Most ranges have no change, and then are not even copied.
        let changed = ranges.iter().filter(|range| cursor.first_in(range).is_some());
        cursor.ranges = changed.cloned().collect();
        if !backward {
            cursor.ranges.reverse();
        }
        cursor.enter_range();
        cursor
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
        let (Some(current), Some(range)) = (&mut self.current, self.ranges.last()) else { return };
        let next = if self.backward { current.index.wrapping_sub(1) } else { current.index + 1 };
        if next < current.leaf.keys.len() {
            current.index = next;
        } else {
            let (key, backward) = (current.key(), self.backward);
            let is_before = |other: &[u8]| if backward { other < key } else { other <= key };
            let next = self.root.seek(&is_before, backward);
            self.current = next.map(|(leaf, index)| ChangeRef { leaf: Arc::clone(leaf), index });
        }
        if !self.peek().is_some_and(|next| range.contains(next.key())) {
            self.ranges.pop();
            self.enter_range();
        }
    }

    /// Passes the next changes for as long as their keys start with `prefix`.
    pub(crate) fn skip_prefix(&mut self, prefix: &[u8]) {
        while self.peek().is_some_and(|next| next.key().starts_with(prefix)) {
            match self.ranges.last_mut() {
                Some(range @ KeyRange::Span { .. }) => range.trim_through(prefix, self.backward),
                _ => drop(self.ranges.pop()),
            }
            self.enter_range();
        }
    }

    /// Moves to the first change of the first remaining range that has one.
    fn enter_range(&mut self) {
        self.current = None;
        while let Some(range) = self.ranges.last() {
            if let Some((leaf, index)) = self.first_in(range) {
                self.current = Some(ChangeRef { leaf: Arc::clone(leaf), index });
                return;
            }
            self.ranges.pop();
        }
    }

    fn first_in(&self, range: &KeyRange) -> Option<(&Arc<Node>, usize)> {
        let found = match range {
            KeyRange::Span { end, .. } if self.backward => {
                self.root.seek(&|key| end.as_deref().is_none_or(|end| key < end), true)
            }
            KeyRange::Span { start, .. } | KeyRange::Point(start) => {
                self.root.seek(&|key| key < &start[..], false)
            }
        };
        found.filter(|(leaf, index)| range.contains(leaf.keys.get(*index)))
    }
}
