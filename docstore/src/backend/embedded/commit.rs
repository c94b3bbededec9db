//! An uncommitted write transaction, and its two ways to commit.
//!
//! A small transaction appends its record to the log, and publishes its layer. A direct one commits its
//! transaction of redb, which also takes in everything that the log holds, and starts the log afresh.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use redb::WriteTransaction;

use super::checkpoint;
use super::error::{catch_panic, convert};
use super::file::header::{COMMIT_UNPUBLISHED, FLAGS};
use super::file::{DatabaseFile, LockByte, Turn};
use super::layer::{Layer, SpareLayer};
use super::log::{self, Ending, Log, LogLayout};
use super::shared::Shared;
use super::store::Durability;
use super::transaction::{Source, Transaction, TransactionState};
use super::tree::TreeSnapshot;
use super::version::Purpose;
use crate::error::Result;

/// A database in memory has no log, and applies its layer to the trees after this many bytes of changes.
const MAX_UNFOLDED_IN_MEMORY: usize = if cfg!(test) { 16 << 10 } else { 1 << 20 };

/// Deferred commits go to the log together, once their changes reach this size.
const MAX_UNLOGGED: usize = if cfg!(test) { 4 << 10 } else { 24 << 10 };

/// An uncommitted write transaction. Several writers, on any threads, may `enter` it in turn. Dropping
/// it rolls it back.
pub(crate) struct OpenTransaction {
    store: Arc<Shared>,
    file: Option<Arc<DatabaseFile>>,
    trees: Arc<TreeSnapshot>,
    direct: OnceLock<WriteTransaction>,
    state: TransactionState,
    /// The layer as the transaction found it.
    committed: Layer,
    kept: KeptChanges,
    _turn: Option<Turn>,
}

/// The changes of the writers that have succeeded so far.
struct KeptChanges {
    record_len: usize,
    new_tables: usize,
}

impl KeptChanges {
    fn of(TransactionState { record, new_tables, .. }: &TransactionState) -> Self {
        Self { record_len: record.len(), new_tables: new_tables.len() }
    }
}

impl OpenTransaction {
    /// The store must have no other transaction open. `since` is when the app's call began.
    pub(super) fn begin(store: &Arc<Shared>, since: Instant) -> Result<Self> {
        let file = store.writable_file()?;
        if let Some(file) = &file {
            // If a checkpoint has failed, redb refuses to read, and its error does not say why.
            file.handle.require_no_failure().map_err(|cause| file.cannot_write(cause))?;
        }
        let turn = store.take_turn(since)?;
        if let (Some(file), true) = (&file, store.is_shared()) {
            catch_up(store, file).inspect_err(|_| store.version().trees = None)?;
        }
        let mut version = store.version();
        let trees = version.trees(store)?;
        version.is_writing = true;
        let (committed, spare, last) =
            (version.log.layer.clone(), version.log.spare.take(), version.log.commit);
        drop(version);
        let layer = spare.and_then(|spare| spare.at(last)).unwrap_or_else(|| committed.clone());
        let state = TransactionState::new(layer, last + 1, store.checkpointer.max_record(since));
        let (store, kept) = (Arc::clone(store), KeptChanges::of(&state));
        Ok(Self {
            store,
            file,
            trees,
            direct: OnceLock::new(),
            state,
            committed,
            kept,
            _turn: turn,
        })
    }

    pub(crate) fn enter(&mut self) -> Transaction<'_> {
        let source = Source { store: &self.store, snapshot: &self.trees, direct: &self.direct };
        Transaction::new(source, &mut self.state)
    }

    /// Marks the changes so far as ones that `undo_last_writer` must preserve.
    pub(crate) fn keep_changes(&mut self) {
        self.kept = KeptChanges::of(&self.state);
    }

    /// Returns whether another writer may enter, because its changes could be undone alone.
    pub(crate) fn can_be_shared(&self) -> bool {
        self.state.is_logged
    }

    /// Undoes the changes since the last `keep_changes`, at which `can_be_shared` must have been true.
    pub(crate) fn undo_last_writer(&mut self) {
        self.abort_direct();
        let (state, kept) = (&mut self.state, &self.kept);
        // A copy of the layer for each writer would make every writer copy nodes, and few fail this late.
        if state.record.len() > kept.record_len || !state.is_logged {
            state.record.truncate(kept.record_len);
            state.layer = self.committed.clone();
            state.layer.apply(log::changes_of(&state.record), state.commit);
        }
        state.new_tables.truncate(kept.new_tables);
        state.resume_logging();
    }

    fn abort_direct(&mut self) {
        // A failure would only hide the error that caused the rollback, and the next write meets it.
        let _ = self.direct.take().map(|direct| catch_panic(|| direct.abort().map_err(convert)));
    }

    /// Commits, or rolls back if a change has failed or the file is gone. With `Immediate`, earlier
    /// deferred commits are synced too.
    pub(crate) fn commit(mut self, durability: Durability) -> Result<()> {
        self.state.require_unpoisoned()?;
        if let Some(file) = &self.file {
            self.store.require_intact(file).and_then(|()| file.require_present())?;
        }
        let record_len = self.state.is_logged.then_some(self.state.record.len());
        let is_small = self.state.is_logged && self.state.new_tables.is_empty();
        if !(is_small && (self.commit_to_memory(durability) || self.commit_to_log(durability)?)) {
            self.commit_direct(true)?;
        }
        self.store.checkpointer.note_commit(record_len);
        self.file.iter().for_each(|file| file.set_unflushed(durability == Durability::Deferred));
        Ok(())
    }

    /// Returns the layer that this transaction found, for the next one to bring up to date and change.
    fn spare(&self) -> Option<SpareLayer> {
        SpareLayer::new(
            self.committed.clone(),
            log::changes_of(&self.state.record),
            self.state.commit,
        )
    }

    /// Publishes the transaction without writing it. Returns false if it must be written now.
    fn commit_to_memory(&mut self, durability: Durability) -> bool {
        let limit = match (&self.file, durability) {
            (None, _) => MAX_UNFOLDED_IN_MEMORY,
            // Other processes must be able to read every commit.
            (Some(file), Durability::Deferred)
                if !self.store.is_shared()
                    && !file.locks.is_held_elsewhere(LockByte::RedbReader) =>
            {
                MAX_UNLOGGED
            }
            _ => return false,
        };
        let (mut version, changes) = (self.store.version(), log::changes_of(&self.state.record));
        let fits = version.unlogged.len() + changes.len() <= limit;
        if fits {
            version.unlogged.extend_from_slice(changes);
            let spare = self.spare();
            version.publish(&mut self.state, spare);
        }
        fits
    }

    /// Returns false if the log cannot take the transaction.
    fn commit_to_log(&mut self, durability: Durability) -> Result<bool> {
        let (store, Some(file)) = (&self.store, self.file.as_deref()) else { return Ok(false) };
        let spare = self.spare();
        let record = &mut self.state.record;
        log::prepend_changes(record, &store.version().unlogged);
        let current = || {
            let version = store.version();
            (version.layout, version.log.tail)
        };
        if log::changes_of(record).is_empty() {
            if let ((Some(layout), tail), Durability::Immediate) = (current(), durability)
                && tail.synced < tail.position.address()
            {
                store.version().log.tail =
                    Log { file: &file.handle, layout: &layout }.sync(tail)?;
            }
            return Ok(true);
        }
        if current().0.is_none() && store.checkpointer.is_log_wanted() {
            checkpoint::create_log(store, file, record.len())?;
        }
        let (Some(mut layout), tail) = current() else { return Ok(false) };
        let (segment, offset) = (tail.position.segment, tail.position.offset);
        let has_room =
            |layout: &LogLayout, at| Log { file: &file.handle, layout }.has_room(at, record);
        if !has_room(&layout, (segment, offset)) {
            let is_free = free_other_extent(store)?;
            layout = current().0.unwrap_or(layout);
            if !is_free || segment >= u32::MAX - 1 || !has_room(&layout, (segment + 1, 0)) {
                return Ok(false);
            }
        }
        let is_checkpoint_due = store.version().log.full_segment.is_some();
        if is_checkpoint_due {
            file.enable_range_sync();
        }
        let log = Log { file: &file.handle, layout: &layout };
        let (tail, new_segment) = log.append(tail, record, durability, is_checkpoint_due)?;
        let mut version = store.version();
        if let Some(start) = new_segment {
            version.log.end_segment(layout.salt, start);
        }
        version.log.tail = tail;
        version.unlogged.clear();
        version.publish(&mut self.state, spare);
        version.log.full_segment.iter().for_each(|full| store.checkpointer.start(store, full));
        Ok(true)
    }

    /// Commits through redb, even to a file that has been deleted. Afterwards the log is empty, and
    /// without `keeps_log` the file has none.
    pub(super) fn commit_direct(&mut self, keeps_log: bool) -> Result<()> {
        let record_len = if self.state.is_logged { self.state.record.len() } else { 0 };
        self.enter().on_trees(|_| Ok(()))?;
        let layout = catch_panic(|| {
            let (Some(direct), Some(file)) = (self.direct.get(), &self.file) else {
                return Ok(None);
            };
            self.store.checkpointer.measure(file);
            let layout = match LogLayout::read_latest(direct)? {
                Some(old)
                    if keeps_log && !self.store.checkpointer.is_outgrown(&old, record_len) =>
                {
                    Some(LogLayout::new(old.extents))
                }
                _ => None,
            };
            LogLayout::drop_tables(direct, layout.as_ref())?;
            layout.iter().try_for_each(|layout| layout.store(direct)).map(|()| layout)
        })?;
        let direct = self.direct.take();
        catch_panic(|| direct.map_or(Ok(()), |direct| direct.commit().map_err(convert)))?;
        // The commit has happened, so it must not fail. Whoever needs the trees next tries again.
        let mut version = self.store.version();
        version.restart(layout);
        if let (Some(layout), Some(file)) = (&layout, &self.file) {
            let _ = Log { file: &file.handle, layout }.write_end(version.log.tail);
        }
        Ok(())
    }
}

impl Drop for OpenTransaction {
    fn drop(&mut self) {
        self.abort_direct();
        let mut version = self.store.version();
        let (state, last) = (&mut self.state, version.log.commit);
        if state.commit > last && state.is_logged && log::changes_of(&state.record).is_empty() {
            // Nothing was changed or committed, so this layer can serve the next transaction.
            version.log.spare = SpareLayer::new(std::mem::take(&mut state.layer), &[], last);
        }
        version.is_writing = false;
        version.trim();
        self.store.lease_snapshot(&mut version);
    }
}

/// Reads what other processes have committed, and finishes what one that was killed has left undone.
fn catch_up(store: &Shared, file: &DatabaseFile) -> Result<()> {
    file.require_intact()?;
    let mut version = store.version();
    let mut ending = version.catch_up(store, file, Purpose::Write)?;
    // This may be a direct commit that was never published. The next checkpoint would adopt it, so no
    // record may be written on top of the state before it. Starting a transaction of redb publishes it.
    if version.header.is_some_and(|header| header[FLAGS] & COMMIT_UNPUBLISHED != 0) {
        drop(version);
        store.checkpointer.wait();
        checkpoint::update_trees(store, |_| Ok(false))?;
        version = store.version();
        ending = version.catch_up(store, file, Purpose::Write)?;
    }
    if ending == Ending::Clean && !version.log.is_unconfirmed {
        Ok(())
    } else {
        version.confirm_log(file)
    }
}

/// Waits for the checkpoint of the previous segment, or runs it. Returns whether that freed its extent.
fn free_other_extent(store: &Shared) -> Result<bool> {
    if store.version().log.full_segment.is_some() {
        store.checkpointer.wait();
    }
    let full = store.version().log.full_segment.clone();
    full.map_or(Ok(()), |full| checkpoint::run(store, &full))?;
    Ok(store.version().log.full_segment.is_none())
}
