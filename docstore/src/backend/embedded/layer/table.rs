//! The changes to one table, and the values that they leave.

use std::sync::Arc;

use super::cursor::ChangeCursor;
use super::filter::KeyFilter;
use super::node::Node;
use crate::model::key::KeyRange;

/// The memory that a change takes besides its key and its value, roughly.
const CHANGE_OVERHEAD: usize = 64;
/// Fewer changes than this are searched as quickly without a filter.
const MIN_FILTERED: usize = 24;
/// The longest value that fits in the space of a pointer to one.
const MAX_SHORT: usize = 22;

/// A value that needs no allocation: an id in a unique index, a counter, or a packed key's empty value.
#[derive(Clone, Copy)]
pub(crate) struct ShortValue {
    bytes: [u8; MAX_SHORT],
    len: u8,
}

impl ShortValue {
    #[inline]
    pub(crate) fn get(&self) -> &[u8] {
        &self.bytes[..self.len.into()]
    }
}

/// What a change leaves under its key.
#[derive(Clone)]
pub(crate) enum Value {
    Removed,
    Short(ShortValue),
    Long(Arc<[u8]>),
}

impl Value {
    fn new(value: Option<&[u8]>) -> Self {
        let Some(value) = value else { return Self::Removed };
        let mut bytes = [0; MAX_SHORT];
        let Some(start) = bytes.get_mut(..value.len()) else { return Self::Long(value.into()) };
        start.copy_from_slice(value);
        Self::Short(ShortValue { bytes, len: value.len() as u8 })
    }

    #[inline]
    pub(crate) fn get(&self) -> Option<&[u8]> {
        match self {
            Self::Removed => None,
            Self::Short(value) => Some(value.get()),
            Self::Long(bytes) => Some(bytes),
        }
    }
}

#[derive(Clone)]
pub(super) struct Change {
    /// The number of the commit that made the change. The numbers are local to one open store.
    commit: u64,
    pub(super) value: Value,
}

impl Change {
    fn size(&self, key: &[u8]) -> usize {
        key.len()
            + CHANGE_OVERHEAD
            + if let Value::Long(bytes) = &self.value { bytes.len() } else { 0 }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TableKind {
    /// `len` counts the entries of the whole table, with the changes applied.
    Plain { len: u64 },
    /// The changes add and remove single keys, which a checkpoint packs into blocks.
    Packed,
}

#[derive(Clone)]
pub(crate) struct TableChanges {
    root: Arc<Node>,
    /// A packed table has none, since it is scanned and hardly ever asked for one key.
    filter: Option<KeyFilter>,
    count: usize,
    /// Roughly the memory that the changes take, in bytes.
    pub(crate) size: usize,
    pub(crate) kind: TableKind,
}

impl TableChanges {
    pub(crate) fn new(kind: TableKind) -> Self {
        Self { root: Arc::default(), filter: None, count: 0, size: 0, kind }
    }

    #[inline]
    pub(crate) fn get(&self, key: &[u8]) -> Option<&Value> {
        if self.filter.as_ref().is_some_and(|filter| !filter.may_contain(key)) {
            return None;
        }
        self.root.get(key).map(|change| &change.value)
    }

    /// Returns a cursor over the changes in the range, if there are any.
    pub(crate) fn cursor(&self, range: &KeyRange, backward: bool) -> Option<ChangeCursor> {
        ChangeCursor::new(&self.root, range, backward)
    }

    /// Returns each changed key with its new value, in ascending order.
    pub(crate) fn entries(&self) -> Vec<(&[u8], Option<&[u8]>)> {
        let mut entries = Vec::with_capacity(self.count);
        self.root.each(&mut |key, change| entries.push((key, change.value.get())));
        entries
    }

    /// Records a change, after which the table is of this kind.
    pub(crate) fn set(&mut self, kind: TableKind, key: &[u8], value: Option<&[u8]>, commit: u64) {
        let change = Change { commit, value: Value::new(value) };
        (self.kind, self.size) = (kind, self.size + change.size(key));
        if let Some(replaced) = Node::set(&mut self.root, key, change) {
            self.size -= replaced.size(key);
            return;
        }
        self.count += 1;
        match &self.filter {
            Some(filter) if self.count <= filter.capacity() => filter.insert(key),
            _ => self.rebuild_filter(),
        }
    }

    /// Returns the changes of the commits after `commit`, unless there are none.
    pub(super) fn after(&self, commit: u64) -> Option<Self> {
        let root = self.root.filtered(|change| change.commit > commit)?;
        let (mut count, mut size) = (0, 0);
        root.each(&mut |key, change| (count, size) = (count + 1, size + change.size(key)));
        let mut kept = Self { root, filter: None, count, size, kind: self.kind };
        kept.rebuild_filter();
        Some(kept)
    }

    fn rebuild_filter(&mut self) {
        if self.count >= MIN_FILTERED && self.kind != TableKind::Packed {
            let filter = self.filter.insert(KeyFilter::new(2 * self.count));
            self.root.each(&mut |key, _| filter.insert(key));
        }
    }
}
