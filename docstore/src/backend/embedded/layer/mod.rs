//! The layer: the changes that redb's trees do not have yet, sorted and in memory.
//!
//! A clone of a layer shares its memory, and never sees later changes. Snapshots and savepoints are such
//! clones. Each change states a final value, so a layer gives the same result over the trees whether or
//! not a checkpoint has already copied some of its changes into them.

mod cursor;
mod filter;
mod node;
mod spare;
mod table;

use std::sync::Arc;

pub(crate) use self::cursor::{ChangeCursor, ChangeRef};
pub(crate) use self::spare::SpareLayer;
pub(crate) use self::table::{ShortValue, TableChanges, TableKind, Value};
use super::changes::{self, Change as Encoded};
use super::tree::TableId;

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

    /// Records a change, and returns roughly how much more memory the layer takes.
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
            tables.insert(position, (id, TableChanges::new(kind)));
            position
        });
        let table = &mut tables[position].1;
        let before = table.size;
        table.set(kind, key, value, commit);
        table.size.saturating_sub(before)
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
        let tables = self.tables().filter_map(|(id, table)| Some((*id, table.after(commit)?)));
        Self { tables: Arc::new(tables.collect()) }
    }
}
