//! Changes to tables in a write transaction. Each table is opened once. A failed change poisons the
//! whole transaction, so that half a write can never be committed.

use std::collections::BTreeMap;
use std::io;
use std::ops::Bound;

use redb::{CursorError, ReadableTable, ReadableTableMetadata, WriteTransaction};

use super::error::{catch_panic, convert};
use super::redo::{RedoEntry, RedoLog};
use super::table::{Table, TableHandle, TableId, WritableTable, with_definition};
use super::undo::{UndoEntry, UndoLog};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;

/// One writer's access to an `OpenTransaction`.
pub(crate) struct Transaction<'t> {
    tables: OpenTables<'t>,
    changed: bool,
    state: &'t mut TransactionState,
    undo: UndoLog,
}

/// The state that the successive writers of one transaction share.
#[derive(Default)]
pub(super) struct TransactionState {
    /// The error message of the change that poisoned the transaction, if any.
    poison: Option<String>,
    /// Whether the latest writer has begun a change, even one that a savepoint has since undone.
    pub(super) is_dirty: bool,
    pub(super) redo: RedoLog,
}

struct OpenTables<'t> {
    transaction: &'t WriteTransaction,
    open: Vec<Option<WritableTable<'t>>>,
}

/// New values by key. `None` removes the key.
pub(crate) type Edits = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

/// A savepoint's position in the undo log. Savepoints must end in the reverse order of their creation.
pub(crate) struct UndoPoint {
    position: usize,
    changed: bool,
}

impl<'t> Transaction<'t> {
    pub(super) fn new(transaction: &'t WriteTransaction, state: &'t mut TransactionState) -> Self {
        let tables = OpenTables { transaction, open: Vec::new() };
        Self { tables, changed: false, state, undo: UndoLog::default() }
    }

    /// Opens a table so that `table` can read it, and creates the table if it does not exist.
    pub(crate) fn open(&mut self, id: TableId) -> Result<()> {
        if self.tables.get(id).is_none() {
            self.tables.writable(id)?;
            self.state.redo.record(0, || RedoEntry::Open(id));
        }
        Ok(())
    }

    /// Returns a table for reading. The table must already be open.
    pub(crate) fn table(&self, id: TableId) -> Table<'_> {
        let table = self.tables.get(id).expect("the engine opens a table before reading it");
        Table(TableHandle::Write(table))
    }

    pub(crate) fn insert(&mut self, id: TableId, key: &[u8], value: &[u8]) -> Result<()> {
        self.set(id, key, Some(value))
    }

    pub(crate) fn remove(&mut self, id: TableId, key: &[u8]) -> Result<()> {
        self.set(id, key, None)
    }

    /// Removes a range of keys without logging their values. No savepoint may need them restored.
    pub(crate) fn discard(&mut self, id: TableId, range: KeyRange) -> Result<()> {
        self.change(|this| {
            let mut keys = Vec::new();
            this.table(id).scan(vec![range], false).find(|key, _| {
                keys.push(key.to_vec());
                Ok(false)
            })?;
            keys.iter().try_for_each(|key| this.replace(id, key, None, false).map(drop))
        })
    }

    pub(super) fn set(&mut self, id: TableId, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        let keep = self.undo.is_recording();
        self.change(|this| {
            let old = this.replace(id, key, value, keep)?;
            this.undo.record(id, key, old);
            Ok(())
        })
    }

    /// Opens a savepoint. Until it ends, every value that is replaced or removed is kept in memory, and
    /// no table may be dropped.
    pub(crate) fn savepoint(&mut self) -> UndoPoint {
        UndoPoint { position: self.undo.open(), changed: self.changed }
    }

    /// Ends a savepoint, and keeps or undoes the changes made since it was opened.
    pub(crate) fn end_savepoint(&mut self, savepoint: UndoPoint, keep: bool) {
        if !keep {
            // If undoing fails, the transaction is poisoned, which discards those changes too.
            let _ = self.change(|this| {
                for UndoEntry { table, key, value } in this.undo.take_since(savepoint.position) {
                    this.replace(table, &key, value.as_deref(), false)?;
                }
                this.changed = savepoint.changed;
                Ok(())
            });
        }
        self.undo.close();
    }

    /// Inserts or replaces entries, given in ascending order of key.
    pub(crate) fn insert_sorted<'e>(
        &mut self,
        id: TableId,
        entries: impl ExactSizeIterator<Item = (&'e [u8], &'e [u8])>,
    ) -> Result<()> {
        let mut entries = entries.peekable();
        if self.undo.is_recording() {
            return entries.try_for_each(|(key, value)| self.insert(id, key, value));
        }
        let count = entries.len() as u64;
        let Some(&(first, _)) = entries.peek() else { return Ok(()) };
        self.change(|this| {
            let (table, redo) = (this.tables.writable(id)?, &mut this.state.redo);
            let mut entries =
                entries.inspect(|(key, value)| redo.set(id, key, Some(value))).peekable();
            // A cursor is faster for runs of keys that fall between the same two existing keys.
            let in_runs = count >= 8
                && (count / 4 >= table.len().map_err(convert)?
                    || table.last().map_err(convert)?.is_some_and(|(key, _)| key.value() < first));
            while let Some((key, value)) = entries.next() {
                table.insert(key, value).map_err(convert)?;
                if in_runs {
                    let mut cursor =
                        table.lower_bound_mut(Bound::Excluded(key)).map_err(convert)?;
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
        })
    }

    pub(crate) fn edit(&mut self, id: TableId, edits: &Edits) -> Result<()> {
        let mut inserted = Vec::with_capacity(edits.len());
        for (key, value) in edits {
            match value {
                Some(value) => inserted.push((&key[..], &value[..])),
                None => self.remove(id, key)?,
            }
        }
        self.insert_sorted(id, inserted.into_iter())
    }

    pub(crate) fn drop_table(&mut self, id: TableId) -> Result<()> {
        self.change(|this| {
            if let Some(slot) = this.tables.open.get_mut(usize::from(id)) {
                *slot = None;
            }
            let transaction = this.tables.transaction;
            with_definition(id, |table| transaction.delete_table(table)).map_err(convert)?;
            this.state.redo.record(0, || RedoEntry::Drop(id));
            Ok(())
        })
    }

    /// Returns whether there is anything to commit. Fails if the transaction is poisoned.
    pub(crate) fn finish(&self) -> Result<bool> {
        self.require_unpoisoned().map(|()| self.changed)
    }

    fn require_unpoisoned(&self) -> Result<()> {
        match &self.state.poison {
            None => Ok(()),
            Some(cause) => Err(Error::Io {
                action: "the transaction was rolled back after an earlier failure".to_owned(),
                cause: io::Error::other(cause.clone()),
            }),
        }
    }

    pub(super) fn change(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.require_unpoisoned()?;
        (self.changed, self.state.is_dirty) = (true, true);
        catch_panic(|| work(self)).inspect_err(|error| self.state.poison = Some(error.to_string()))
    }

    /// Sets or removes a key. With `keep`, it returns the old value.
    fn replace(
        &mut self,
        id: TableId,
        key: &[u8],
        value: Option<&[u8]>,
        keep: bool,
    ) -> Result<Option<Vec<u8>>> {
        let table = self.tables.writable(id)?;
        self.state.redo.set(id, key, value);
        let old = match value {
            Some(value) => table.insert(key, value),
            None => table.remove(key),
        };
        Ok(old.map_err(convert)?.filter(|_| keep).map(|old| old.value().to_vec()))
    }
}

impl<'t> OpenTables<'t> {
    fn get(&self, id: TableId) -> Option<&WritableTable<'t>> {
        self.open.get(usize::from(id))?.as_ref()
    }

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
