//! Changes to the trees, in a write transaction of redb. Each tree is opened once.
//!
//! redb may panic on a damaged page, so the caller runs each change inside `catch_panic`.

use std::ops::Bound;

use redb::{CursorError, ReadableTable, ReadableTableMetadata, WriteTransaction};

use super::table::{TableId, Tree, WritableTable, with_definition};
use super::undo::UndoLog;
use crate::backend::embedded::error::{catch_panic, convert};
use crate::backend::embedded::layer::{Layer, TableChanges, TableKind};
use crate::error::Result;
use crate::model::key::KeyRange;

pub(crate) struct TreeTransaction<'t> {
    tables: OpenTables<'t>,
    /// Present while a savepoint is open.
    undo: Option<UndoLog>,
}

struct OpenTables<'t> {
    transaction: &'t WriteTransaction,
    open: Vec<Option<WritableTable<'t>>>,
}

impl<'t> TreeTransaction<'t> {
    pub(crate) fn new(transaction: &'t WriteTransaction) -> Self {
        Self { tables: OpenTables { transaction, open: Vec::new() }, undo: None }
    }

    /// Opens a tree so that `tree` can read it, and creates it if it does not exist.
    pub(crate) fn open(&mut self, id: TableId) -> Result<()> {
        self.tables.writable(id).map(drop)
    }

    /// Returns a tree for reading. It must already be open.
    pub(crate) fn tree(&self, id: TableId) -> Tree<'_> {
        let table = self.tables.open.get(usize::from(id)).and_then(Option::as_ref);
        Tree::Write(table.expect("the engine opens a table before reading it"))
    }

    pub(crate) fn insert(&mut self, id: TableId, key: &[u8], value: &[u8]) -> Result<()> {
        self.set(id, key, Some(value))
    }

    pub(crate) fn remove(&mut self, id: TableId, key: &[u8]) -> Result<()> {
        self.set(id, key, None)
    }

    pub(crate) fn set(&mut self, id: TableId, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        let old = set(self.tables.writable(id)?, key, value)?;
        let Some(undo) = &mut self.undo else { return Ok(()) };
        undo.record(id, key, old.as_ref().map(|old| old.value()))
    }

    /// Removes a range of keys without logging their values. No savepoint may need them restored.
    pub(crate) fn discard(&mut self, id: TableId, range: KeyRange) -> Result<()> {
        let mut keys = Vec::new();
        self.tree(id).scan(range, false).find(&mut |key, _| {
            keys.push(key.to_vec());
            Ok(false)
        })?;
        let table = self.tables.writable(id)?;
        keys.iter().try_for_each(|key| set(table, key, None).map(drop))
    }

    /// Starts the undo log unless it has been started, and returns the position that `undo` returns to.
    pub(crate) fn start_undo_log(&mut self) -> u64 {
        self.undo.get_or_insert_default().position()
    }

    pub(crate) fn end_undo_log(&mut self) {
        self.undo = None;
    }

    pub(crate) fn undo(&mut self, position: u64) -> Result<()> {
        let Self { tables, undo: Some(undo) } = self else { return Ok(()) };
        undo.undo(position, |id, key, value| set(tables.writable(id)?, key, value).map(drop))
    }

    /// Inserts or replaces entries, given in ascending order of key.
    pub(crate) fn insert_sorted<'e>(
        &mut self,
        id: TableId,
        entries: impl ExactSizeIterator<Item = (&'e [u8], &'e [u8])>,
    ) -> Result<()> {
        let mut entries = entries.peekable();
        if self.undo.is_some() {
            return entries.try_for_each(|(key, value)| self.insert(id, key, value));
        }
        let count = entries.len() as u64;
        let Some(&(first, _)) = entries.peek() else { return Ok(()) };
        let table = self.tables.writable(id)?;
        // A cursor is faster for runs of keys that fall between the same two existing keys.
        let in_runs = count >= 8
            && (count / 4 >= table.len().map_err(convert)?
                || table.last().map_err(convert)?.is_some_and(|(key, _)| key.value() < first));
        while let Some((key, value)) = entries.next() {
            table.insert(key, value).map_err(convert)?;
            if in_runs {
                let mut cursor = table.lower_bound_mut(Bound::Excluded(key)).map_err(convert)?;
                while let Some(&(key, value)) = entries.peek() {
                    match cursor.insert_before(key, value) {
                        Ok(()) => entries.next(),
                        Err(CursorError::UnorderedKey) => break,
                        Err(error) => return Err(convert(error)),
                    };
                }
                cursor.close().map_err(convert)?;
            }
        }
        Ok(())
    }

    /// Applies a layer's changes to the trees, in key order.
    pub(crate) fn fold(&mut self, layer: &Layer) -> Result<()> {
        layer.tables().try_for_each(|(id, changes)| self.fold_table(*id, changes))
    }

    pub(crate) fn fold_table(&mut self, id: TableId, changes: &TableChanges) -> Result<()> {
        self.open(id)?;
        let entries = changes.entries();
        let mut removed = entries.iter().filter(|(_, value)| value.is_none()).map(|(key, _)| *key);
        let added = entries.iter().filter_map(|&(key, value)| Some((key, value?)));
        if changes.kind == TableKind::Packed {
            return self.edit_packed(id, removed, added.map(|(key, _)| key));
        }
        removed.try_for_each(|key| self.remove(id, key))?;
        // New documents mostly lie beyond the last key, where `insert_sorted` appends them quickly.
        let added = Vec::from_iter(added);
        let last = self.tables.writable(id)?.last().map_err(convert)?;
        let within =
            last.map_or(0, |(last, _)| added.partition_point(|(key, _)| *key <= last.value()));
        let (within, beyond) = added.split_at(within);
        self.insert_sorted(id, within.iter().copied())?;
        self.insert_sorted(id, beyond.iter().copied())
    }

    pub(crate) fn transaction(&self) -> &'t WriteTransaction {
        self.tables.transaction
    }

    /// Closes a tree, so that it can be dropped, or be opened by another thread.
    pub(crate) fn close(&mut self, id: TableId) {
        if let Some(slot) = self.tables.open.get_mut(usize::from(id)) {
            *slot = None;
        }
    }

    pub(crate) fn drop_table(&mut self, id: TableId) -> Result<()> {
        self.close(id);
        let transaction = self.tables.transaction;
        with_definition(id, |table| transaction.delete_table(table)).map(drop).map_err(convert)
    }
}

/// Sets or removes a key, and returns its old value.
fn set<'a>(
    table: &'a mut WritableTable<'_>,
    key: &[u8],
    value: Option<&[u8]>,
) -> Result<Option<redb::AccessGuard<'a, &'static [u8]>>> {
    match value {
        Some(value) => table.insert(key, value),
        None => table.remove(key),
    }
    .map_err(convert)
}

impl<'t> OpenTables<'t> {
    fn writable(&mut self, id: TableId) -> Result<&mut WritableTable<'t>> {
        let position = usize::from(id);
        if self.open.len() <= position {
            self.open.resize_with(position + 1, || None);
        }
        let transaction = self.transaction;
        match &mut self.open[position] {
            Some(table) => Ok(table),
            slot => Ok(slot.insert(catch_panic(|| {
                with_definition(id, |table| transaction.open_table(table)).map_err(convert)
            })?)),
        }
    }
}

impl Drop for OpenTables<'_> {
    fn drop(&mut self) {
        // Closing a table takes a lock that a panic on a damaged page may have poisoned. The
        // commit or abort that follows reports the same failure.
        for table in self.open.drain(..) {
            let _ = catch_panic(|| {
                drop(table);
                Ok(())
            });
        }
    }
}
