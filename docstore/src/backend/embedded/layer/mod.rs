//! The layer: the changes that redb's trees do not have yet, sorted and in memory.
//!
//! A clone of a layer shares its memory, and never sees later changes. Snapshots and savepoints are such
//! clones. Each change states a final value, so a layer gives the same result over the trees whether or
//! not a checkpoint has already copied some of its changes into them.

mod cursor;
mod node;
mod spare;

use std::sync::Arc;

pub(crate) use self::cursor::{ChangeCursor, ChangeRef};
use self::node::Node;
pub(crate) use self::spare::SpareLayer;
use super::changes::{self, Change as Encoded};
use super::tree::TableId;
use crate::model::key::KeyRange;

/// The memory that a change takes besides its key and its value, roughly.
const CHANGE_OVERHEAD: usize = 64;

/// What a change leaves under its key.
#[derive(Clone)]
pub(crate) enum Value {
    Removed,
    /// An empty value, as every key of a packed table has. It needs no allocation.
    Empty,
    Bytes(Arc<[u8]>),
}

impl Value {
    pub(crate) fn new(value: Option<&[u8]>) -> Self {
        match value {
            None => Self::Removed,
            Some([]) => Self::Empty,
            Some(bytes) => Self::Bytes(bytes.into()),
        }
    }

    #[inline]
    pub(crate) fn get(&self) -> Option<&[u8]> {
        match self {
            Self::Removed => None,
            Self::Empty => Some(&[]),
            Self::Bytes(bytes) => Some(bytes),
        }
    }
}

#[derive(Clone)]
struct Change {
    /// The number of the commit that made the change. The numbers are local to one open store.
    commit: u64,
    value: Value,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TableKind {
    /// `len` counts the entries of the whole table, with the changes applied.
    Plain { len: u64 },
    /// The changes add and remove single keys, which a checkpoint packs into blocks.
    Packed,
}

/// The changes to one table.
#[derive(Clone)]
pub(crate) struct TableChanges {
    root: Arc<Node>,
    pub(crate) kind: TableKind,
}

impl TableChanges {
    #[inline]
    pub(crate) fn get(&self, key: &[u8]) -> Option<&Value> {
        self.root.get(key).map(|change| &change.value)
    }

    /// Returns a cursor over the changes in the range, if there are any.
    pub(crate) fn cursor(&self, range: &KeyRange, backward: bool) -> Option<ChangeCursor> {
        ChangeCursor::new(&self.root, range, backward)
    }

    /// Returns each changed key with its new value, in ascending order.
    pub(crate) fn entries(&self) -> Vec<(&[u8], Option<&[u8]>)> {
        let mut entries = Vec::new();
        self.root.each(&mut |key, change| entries.push((key, change.value.get())));
        entries
    }
}

#[derive(Clone, Default)]
pub(crate) struct Layer {
    /// In order of id.
    tables: Arc<Vec<(TableId, TableChanges)>>,
}

impl Layer {
    pub(crate) fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    pub(crate) fn tables(&self) -> impl Iterator<Item = &(TableId, TableChanges)> {
        self.tables.iter()
    }

    #[inline]
    fn position(&self, id: TableId) -> Result<usize, usize> {
        self.tables.binary_search_by_key(&id, |(id, _)| *id)
    }

    #[inline]
    pub(crate) fn table(&self, id: TableId) -> Option<&TableChanges> {
        self.position(id).ok().map(|position| &self.tables[position].1)
    }

    /// Records a change, and returns roughly how much memory it takes.
    pub(crate) fn set(
        &mut self,
        (id, kind): (TableId, TableKind),
        key: &[u8],
        value: Option<&[u8]>,
        commit: u64,
    ) -> usize {
        let position = self.position(id);
        let tables = Arc::make_mut(&mut self.tables);
        let position = position.unwrap_or_else(|position| {
            tables.insert(position, (id, TableChanges { root: Arc::default(), kind }));
            position
        });
        let table = &mut tables[position].1;
        table.kind = kind;
        Node::set(&mut table.root, key, Change { commit, value: Value::new(value) });
        key.len() + value.map_or(0, <[u8]>::len) + CHANGE_OVERHEAD
    }

    /// Records encoded changes, which must be well-formed.
    pub(crate) fn apply(&mut self, changes: &[u8], commit: u64) {
        for change in changes::decode(changes).flatten() {
            let (table, key, value) = match change {
                Encoded::Entry { table, key, value, len } => {
                    ((table, TableKind::Plain { len }), key, value)
                }
                Encoded::Key { table, key, is_present } => {
                    ((table, TableKind::Packed), key, is_present.then_some(&[][..]))
                }
            };
            self.set(table, key, value, commit);
        }
    }

    /// Removes and returns the changes to one table.
    pub(crate) fn take(&mut self, id: TableId) -> Option<TableChanges> {
        let position = self.position(id).ok()?;
        Some(Arc::make_mut(&mut self.tables).remove(position).1)
    }

    /// Returns the layer without the changes of the commits up to `commit`.
    pub(crate) fn after(&self, commit: u64) -> Self {
        let tables = self.tables().filter_map(|(id, TableChanges { root, kind })| {
            let root = Node::filtered(root, |change| change.commit > commit)?;
            Some((*id, TableChanges { root, kind: *kind }))
        });
        Self { tables: Arc::new(tables.collect()) }
    }
}
