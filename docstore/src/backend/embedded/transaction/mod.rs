//! One writer's changes to tables. A failed change poisons the whole transaction, so that half a write
//! can never be committed.
//!
//! Changes go to the transaction's own version of the layer, and to its record for the log. A
//! transaction that outgrows the log, or drops a table, becomes *direct* (`direct.rs`).

mod direct;
mod state;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::OnceLock;

use redb::WriteTransaction;

pub(super) use self::state::TransactionState;
use super::changes::Change;
use super::error::catch_panic;
use super::layer::{Layer, TableKind};
use super::packed::SetTable;
use super::queue::Queued;
use super::shared::Shared;
use super::table::Table;
use super::tree::{TableId, Tree, TreeSnapshot, TreeTransaction};
use crate::error::Result;
use crate::model::key::KeyRange;

/// A transaction becomes direct once its changes take this much memory. Small keys take several times
/// as much in the layer as in the log.
const MAX_LOGGED_SIZE: usize = if cfg!(test) { 64 << 10 } else { 8 << 20 };
/// A value of this size goes straight to its tree, unless the log can take it.
const LARGE_VALUE: usize = 16 << 10;

/// One writer's access to an `OpenTransaction`.
pub(crate) struct Transaction<'t> {
    source: Source<'t>,
    state: &'t mut TransactionState,
    /// Present once the transaction is direct.
    trees: Option<TreeTransaction<'t>>,
    /// The tables that this writer opened before the transaction became direct.
    opened: Vec<TableId>,
    changed: bool,
    savepoints: usize,
}

/// Where a transaction finds the trees.
#[derive(Clone, Copy)]
pub(super) struct Source<'t> {
    pub(super) store: &'t Shared,
    pub(super) snapshot: &'t TreeSnapshot,
    pub(super) direct: &'t OnceLock<WriteTransaction>,
}

/// New values by key. `None` removes the key.
pub(crate) type Edits = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

/// The state at the start of a savepoint. Savepoints must end in the reverse order of their creation.
pub(crate) struct UndoPoint {
    layer: Layer,
    record_len: usize,
    undo_position: u64,
    changed: bool,
}

impl<'t> Transaction<'t> {
    pub(super) fn new(source: Source<'t>, state: &'t mut TransactionState) -> Self {
        let (trees, opened) =
            (source.direct.get().map(TreeTransaction::new), Vec::with_capacity(8));
        Self { source, state, trees, opened, changed: false, savepoints: 0 }
    }

    /// Opens a table so that `table` can read it, and creates the table if it does not exist.
    pub(crate) fn open(&mut self, id: TableId) -> Result<()> {
        if let Some(trees) = &mut self.trees {
            return trees.open(id);
        }
        if !self.opened.contains(&id) {
            if self.source.snapshot.open(id)?.is_none() {
                self.state.new_tables.push(id);
            }
            self.opened.push(id);
        }
        Ok(())
    }

    /// Returns a table for reading. The table must already be open.
    pub(crate) fn table(&self, id: TableId) -> Table<'_> {
        let tree = match &self.trees {
            Some(trees) => trees.tree(id),
            None => {
                debug_assert!(self.opened.contains(&id), "a table is opened before it is read");
                self.source.snapshot.opened(id).map_or(Tree::Empty, |table| Tree::Read(table))
            }
        };
        let changes = self.state.layer.table(id).map(Cow::Borrowed);
        Table { tree, changes, queue: self.state.queue(id) }
    }

    pub(crate) fn insert(&mut self, id: TableId, key: &[u8], value: &[u8]) -> Result<()> {
        self.change(|this| this.set(id, key, Some(value)))
    }

    pub(crate) fn remove(&mut self, id: TableId, key: &[u8]) -> Result<()> {
        self.change(|this| this.set(id, key, None))
    }

    /// Removes a range of keys. No savepoint may need them restored.
    pub(crate) fn discard(&mut self, id: TableId, range: KeyRange) -> Result<()> {
        /// The values may be large, so only a few are worth the extra reads of a buffered removal.
        const FEW: usize = 8;
        self.change(|this| {
            this.end_queue(id)?;
            let mut keys = Vec::new();
            this.table(id).scan(vec![range.clone()], false).find(|key, _| {
                keys.push(key.to_vec());
                Ok(keys.len() > FEW)
            })?;
            match keys.len() > FEW {
                true => this.tree_of(id)?.discard(id, range),
                false => keys.iter().try_for_each(|key| this.set(id, key, None)),
            }
        })
    }

    /// Inserts or replaces entries, given in ascending order of key.
    pub(crate) fn insert_sorted<'e>(
        &mut self,
        id: TableId,
        entries: impl ExactSizeIterator<Item = (&'e [u8], &'e [u8])>,
    ) -> Result<()> {
        self.store_sorted(id, entries, None)
    }

    /// Like `insert_sorted`. `exist` may say that the table has all the keys, or none of them, which
    /// saves looking them up to count its entries.
    pub(crate) fn store_sorted<'e>(
        &mut self,
        id: TableId,
        entries: impl ExactSizeIterator<Item = (&'e [u8], &'e [u8])>,
        exist: Option<bool>,
    ) -> Result<()> {
        let mut entries = entries.peekable();
        let Some(size) = entries.peek().map(|(key, value)| key.len() + value.len()) else {
            return Ok(());
        };
        self.change(|this| match this.bypasses(id, entries.len(), size, exist == Some(false))? {
            true => this.tree_of(id)?.insert_sorted(id, entries),
            false => entries.try_for_each(|(key, value)| {
                if let (Some(exists), ..LARGE_VALUE) = (exist, value.len())
                    && this.enqueue(id, key, Queued::Entry { value, exists })?
                {
                    return Ok(());
                }
                this.set_known(id, key, Some(value), exist)
            }),
        })
    }

    /// Removes entries, given in ascending order of key.
    pub(crate) fn remove_sorted<'k>(
        &mut self,
        id: TableId,
        keys: impl ExactSizeIterator<Item = &'k [u8]>,
    ) -> Result<()> {
        let mut keys = keys.peekable();
        let Some(size) = keys.peek().map(|key| key.len()) else { return Ok(()) };
        self.change(|this| match this.bypasses(id, keys.len(), size, false)? {
            true => {
                this.tree_of(id).and_then(|trees| keys.try_for_each(|key| trees.remove(id, key)))
            }
            false => keys.try_for_each(|key| this.set(id, key, None)),
        })
    }

    pub(crate) fn edit(&mut self, id: TableId, edits: &Edits) -> Result<()> {
        let (mut removed, mut inserted) = (Vec::new(), Vec::with_capacity(edits.len()));
        for (key, value) in edits {
            match value {
                Some(value) => inserted.push((&key[..], &value[..])),
                None => removed.push(&key[..]),
            }
        }
        self.remove_sorted(id, removed.into_iter())?;
        self.insert_sorted(id, inserted.into_iter())
    }

    /// Removes and adds keys in a packed table. Both lists must be ascending, and no key may be in both.
    pub(crate) fn edit_packed<'k>(
        &mut self,
        table: TableId,
        removed: impl ExactSizeIterator<Item = &'k [u8]>,
        added: impl ExactSizeIterator<Item = &'k [u8]>,
    ) -> Result<()> {
        let (mut removed, mut added) = (removed.peekable(), added.peekable());
        let Some(size) = added.peek().or(removed.peek()).map(|key| key.len()) else {
            return Ok(());
        };
        self.change(|this| {
            if this.bypasses(table, removed.len() + added.len(), size, removed.len() == 0)? {
                return this.tree_of(table)?.edit_packed(table, removed, added);
            }
            this.open(table)?;
            for (key, is_present) in
                removed.map(|key| (key, false)).chain(added.map(|key| (key, true)))
            {
                if is_present && this.enqueue(table, key, Queued::Key)? {
                    continue;
                }
                this.end_queue(table)?;
                if !is_present {
                    // A checkpoint would skip a malformed block, and leave the key in it.
                    SetTable { table: this.table(table), is_packed: true }.get(key)?;
                }
                this.log(Change::Key { table, key, is_present });
                this.buffer((table, TableKind::Packed), key, is_present.then_some(&[]))?;
            }
            Ok(())
        })
    }

    /// No savepoint may be open.
    pub(crate) fn drop_table(&mut self, id: TableId) -> Result<()> {
        self.change(|this| {
            this.state.layer.take(id);
            this.state.queues.retain(|queue| queue.table != id);
            this.trees()?.drop_table(id)
        })
    }

    /// Opens a savepoint. Until it ends, no table may be dropped.
    pub(crate) fn savepoint(&mut self) -> UndoPoint {
        // A failure poisons the transaction, which then has nothing left to undo.
        while let Some(id) = self.state.queues.last().map(|queue| queue.table)
            && self.change(|this| this.end_queue(id)).is_ok()
        {}
        self.savepoints += 1;
        UndoPoint {
            layer: self.state.layer.clone(),
            record_len: self.state.record.len(),
            undo_position: self.trees.as_mut().map_or(0, TreeTransaction::start_undo_log),
            changed: self.changed,
        }
    }

    /// Ends a savepoint, and keeps or undoes the changes made since it was opened.
    pub(crate) fn end_savepoint(&mut self, savepoint: UndoPoint, keep: bool) {
        if !keep {
            // If undoing fails, the transaction is poisoned, which discards those changes too.
            let _ = self.change(|this| {
                this.trees.as_mut().map_or(Ok(()), |trees| trees.undo(savepoint.undo_position))?;
                this.state.record.truncate(savepoint.record_len);
                (this.state.layer, this.changed) = (savepoint.layer, savepoint.changed);
                if this.trees.is_some() {
                    this.state.measure();
                }
                Ok(())
            });
        }
        self.savepoints -= 1;
        if let (0, Some(trees)) = (self.savepoints, &mut self.trees) {
            trees.end_undo_log();
        }
    }

    /// Returns whether there is anything to commit. Fails if the transaction is poisoned.
    pub(crate) fn finish(&self) -> Result<bool> {
        self.state.require_unpoisoned().map(|()| self.changed)
    }

    #[cfg(test)]
    pub(crate) fn fail_change(&mut self) -> Result<()> {
        self.change(|_| Err(crate::error::Error::corrupt("a change failed")))
    }

    fn change(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.state.require_unpoisoned()?;
        self.changed = true;
        let Err(error) = catch_panic(|| work(self)) else { return Ok(()) };
        self.state.poison = Some(error.to_string());
        Err(error)
    }

    fn fits_log(&self, more_bytes: usize) -> bool {
        self.state.is_logged
            && self.state.record.len().saturating_add(more_bytes) <= self.state.max_record
    }

    fn set(&mut self, table: TableId, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        self.set_known(table, key, value, None)
    }

    fn set_known(
        &mut self,
        table: TableId,
        key: &[u8],
        value: Option<&[u8]>,
        exists: Option<bool>,
    ) -> Result<()> {
        if value.is_some_and(|value| value.len() >= LARGE_VALUE && !self.fits_log(value.len())) {
            return self.tree_of(table)?.set(table, key, value);
        }
        self.open(table)?;
        self.end_queue(table)?;
        let (existed, len) = {
            let current = self.table(table);
            let look_up = || current.get_unloaded(key).map(|found| found.is_some());
            (exists.map_or_else(look_up, Ok)?, current.len()?)
        };
        if !existed && value.is_none() {
            return Ok(());
        }
        let len = len.saturating_add(value.is_some().into()).saturating_sub(existed.into());
        self.log(Change::Entry { table, key, value, len });
        self.buffer((table, TableKind::Plain { len }), key, value)
    }

    fn log(&mut self, change: Change<'_>) {
        if self.state.is_logged {
            change.push(&mut self.state.record);
            self.state.is_logged = self.fits_log(0);
        }
    }

    fn buffer(
        &mut self,
        table: (TableId, TableKind),
        key: &[u8],
        value: Option<&[u8]>,
    ) -> Result<()> {
        let added = self.state.layer.set(table, key, value, self.state.commit);
        if self.state.is_logged && self.state.buffered + added <= MAX_LOGGED_SIZE {
            self.state.buffered += added;
            return Ok(());
        }
        self.limit_memory(added)
    }
}
