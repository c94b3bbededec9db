//! A write transaction. Each table is opened once, and a failed change spoils the whole
//! transaction, so that half a write can never be committed.

use std::collections::BTreeMap;
use std::io;
use std::ops::Bound;

use redb::{CursorError, ReadableTable, ReadableTableMetadata, WriteTransaction};

use super::error::{convert, guarded};
use super::redo::{Redo, RedoEntry};
use super::table::{Table, TableId, Writable, with_definition};
use super::undo::{Journal, Replaced};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;

/// One writer's part of it.
pub(crate) struct Transaction<'t> {
    tables: Tables<'t>,
    changed: bool,
    progress: &'t mut Progress,
    journal: Journal,
}

/// What the writers of one transaction pass on to each other.
#[derive(Default)]
pub(super) struct Progress {
    /// Why a change failed, if one did.
    spoiled: Option<String>,
    /// The latest writer has begun a change, even if a savepoint has undone it.
    pub(super) is_dirty: bool,
    pub(super) redo: Redo,
}

struct Tables<'t> {
    transaction: &'t WriteTransaction,
    open: Vec<Option<Writable<'t>>>,
}

/// New values by their keys. `None` removes a key.
pub(crate) type Edits = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

/// A state to go back to. Savepoints must end in the reverse order of their making.
pub(crate) struct UndoPoint {
    place: usize,
    changed: bool,
}

impl<'t> Transaction<'t> {
    pub(super) fn new(transaction: &'t WriteTransaction, progress: &'t mut Progress) -> Self {
        let tables = Tables { transaction, open: Vec::new() };
        Self { tables, changed: false, progress, journal: Journal::default() }
    }

    /// Opens a table for `table`, creating it if need be.
    pub(crate) fn open(&mut self, id: TableId) -> Result<()> {
        if self.tables.get(id).is_none() {
            self.tables.writable(id)?;
            self.progress.redo.record(0, || RedoEntry::Open(id));
        }
        Ok(())
    }

    /// Reads a table that was opened before.
    pub(crate) fn table(&self, id: TableId) -> Table<'_> {
        Table::write(self.tables.get(id).expect("the engine opens a table before reading it"))
    }

    pub(crate) fn insert(&mut self, id: TableId, key: &[u8], value: &[u8]) -> Result<()> {
        self.set(id, key, Some(value))
    }

    pub(crate) fn remove(&mut self, id: TableId, key: &[u8]) -> Result<()> {
        self.set(id, key, None)
    }

    /// Removes keys that no savepoint can want back, and so keeps nothing of their values.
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
        let keep = self.journal.is_recording();
        self.change(|this| {
            let old = this.replace(id, key, value, keep)?;
            this.journal.record(id, key, old);
            Ok(())
        })
    }

    /// Until it ends, every value that is replaced or removed is kept in memory, and no table
    /// may be dropped.
    pub(crate) fn savepoint(&mut self) -> UndoPoint {
        UndoPoint { place: self.journal.open(), changed: self.changed }
    }

    /// Ends a savepoint, and keeps or undoes the changes since.
    pub(crate) fn end(&mut self, savepoint: UndoPoint, keep: bool) {
        if !keep {
            // If this fails the transaction is spoiled, which undoes those changes too.
            let _ = self.change(|this| {
                for Replaced { table, key, value } in this.journal.take_since(savepoint.place) {
                    this.replace(table, &key, value.as_deref(), false)?;
                }
                this.changed = savepoint.changed;
                Ok(())
            });
        }
        self.journal.close();
    }

    /// Inserts or replaces entries, given in ascending order of key.
    pub(crate) fn insert_sorted<'e>(
        &mut self,
        id: TableId,
        entries: impl ExactSizeIterator<Item = (&'e [u8], &'e [u8])>,
    ) -> Result<()> {
        let mut entries = entries.peekable();
        if self.journal.is_recording() {
            return entries.try_for_each(|(key, value)| self.insert(id, key, value));
        }
        let count = entries.len() as u64;
        let Some(&(first, _)) = entries.peek() else { return Ok(()) };
        self.change(|this| {
            let (table, redo) = (this.tables.writable(id)?, &mut this.progress.redo);
            let mut entries =
                entries.inspect(|(key, value)| redo.set(id, key, Some(value))).peekable();
            // A cursor pays off on runs of keys that fall into one gap of the table.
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
            this.progress.redo.record(0, || RedoEntry::Drop(id));
            Ok(())
        })
    }

    /// Whether there is anything to commit. Fails if a change did.
    pub(crate) fn finish(&self) -> Result<bool> {
        self.require_sound().map(|()| self.changed)
    }

    fn require_sound(&self) -> Result<()> {
        match &self.progress.spoiled {
            None => Ok(()),
            Some(cause) => Err(Error::Io {
                action: "the transaction was rolled back after an earlier failure".to_owned(),
                cause: io::Error::other(cause.clone()),
            }),
        }
    }

    pub(super) fn change(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.require_sound()?;
        (self.changed, self.progress.is_dirty) = (true, true);
        guarded(|| work(self)).inspect_err(|error| self.progress.spoiled = Some(error.to_string()))
    }

    /// Sets or removes a key, and gives its old value if that is to be kept.
    fn replace(
        &mut self,
        id: TableId,
        key: &[u8],
        value: Option<&[u8]>,
        keep: bool,
    ) -> Result<Option<Vec<u8>>> {
        let table = self.tables.writable(id)?;
        self.progress.redo.set(id, key, value);
        let old = match value {
            Some(value) => table.insert(key, value),
            None => table.remove(key),
        };
        Ok(old.map_err(convert)?.filter(|_| keep).map(|old| old.value().to_vec()))
    }
}

impl<'t> Tables<'t> {
    fn get(&self, id: TableId) -> Option<&Writable<'t>> {
        self.open.get(usize::from(id))?.as_ref()
    }

    fn writable(&mut self, id: TableId) -> Result<&mut Writable<'t>> {
        let position = usize::from(id);
        if self.open.len() <= position {
            self.open.resize_with(position + 1, || None);
        }
        let transaction = self.transaction;
        match &mut self.open[position] {
            Some(table) => Ok(table),
            slot => Ok(slot.insert(guarded(|| {
                with_definition(id, |table| transaction.open_table(table)).map_err(convert)
            })?)),
        }
    }
}

impl Drop for Tables<'_> {
    fn drop(&mut self) {
        // Closing a table takes a lock that a panic on a damaged page may have poisoned. The
        // commit or abort that follows reports the same failure.
        for table in self.open.drain(..) {
            let _ = guarded(|| {
                drop(table);
                Ok(())
            });
        }
    }
}
