//! An open database, and the snapshots and write transactions that start from it.

use std::borrow::Cow;
use std::fs::Permissions;
use std::path::Path;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::checksums::verify;
use super::commit::OpenTransaction;
use super::connection::{Sharing, StoreSettings};
use super::error::catch_panic;
use super::file::{DatabaseFile, Deadline, LockByte, Turn};
use super::layer::Layer;
use super::log::LogLayout;
use super::open::{self, Opened};
use super::shared::Shared;
use super::table::Table;
use super::tree::{TableId, Tree, TreeSnapshot};
use super::version::{Purpose, Version};
use crate::error::{Error, Result};

/// When a write reaches the disk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// Before the write returns. It then survives a crash and power loss.
    #[default]
    Immediate,
    /// By the next [`Db::flush`](crate::Db::flush), or when the database is closed or dropped, also
    /// during a panic. A power loss may drop the transactions since then, each one whole. It makes the
    /// file [exclusive](crate::Options::exclusive), unless
    /// [`multi_process`](crate::Options::multi_process) is on.
    Deferred,
}

pub(crate) struct Store(Arc<Shared>);

impl Store {
    /// Opens the file, or a database in memory if there is no path.
    pub(crate) fn open(path: Option<&Path>, settings: StoreSettings) -> Result<Self> {
        let opened = path.map_or_else(|| open::memory(settings), |path| open::path(path, settings));
        Self::new(opened?, settings)
    }

    pub(super) fn new(opened: Opened, settings: StoreSettings) -> Result<Self> {
        let Opened { trees, connection, version, is_first_writer } = opened;
        let (file, store) =
            (connection.file.clone(), Arc::new(Shared::new(connection, version, settings)));
        let start = |file: &DatabaseFile| {
            store.checkpointer.measure(file);
            let mut version = store.version();
            version.trees = trees.map(|trees| store.tree_snapshot(trees));
            if is_first_writer {
                version.confirm_log(file)?;
            } else {
                version.catch_up(&store, file, Purpose::Verify)?;
                // This process cannot learn of a sync that failed before it opened the file.
                let tail = version.log.tail;
                version.log.is_unconfirmed |= tail.synced < tail.position.address();
                store.lease_snapshot(&mut version);
            }
            if store.is_writable() {
                file.locks
                    .try_lock(LockByte::Live, true)
                    .map_err(|cause| file.cannot_write(cause))?;
                if store.is_shared() {
                    file.locks.unlock(LockByte::Joining);
                }
            }
            Ok(())
        };
        file.as_deref().map_or(Ok(()), start).inspect_err(|_: &Error| _ = store.disconnect())?;
        Ok(Self(store))
    }

    /// Returns whether another process may commit to the file.
    pub(crate) fn is_shared(&self) -> bool {
        self.0.is_shared()
    }

    /// Returns false if the database was opened read-only, or was found to be damaged.
    pub(crate) fn is_writable(&self) -> bool {
        self.0.is_writable()
    }

    /// Returns a random number that is new whenever the file is opened to write, and the same in all
    /// the processes that write to it together.
    pub(crate) fn session(&self) -> u64 {
        let shared = self.0.file().ok().flatten().and_then(|file| file.handle.stamp());
        shared.unwrap_or_else(rand::random)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.0.path
    }

    pub(super) fn permissions(&self) -> Option<Permissions> {
        self.0.file().ok()??.permissions()
    }

    /// Returns the file's size, or `None` for an in-memory database.
    pub(super) fn file_len(&self) -> Result<Option<u64>> {
        self.0.file()?.map(|file| file.len()).transpose()
    }

    /// Fails with `Corrupt` if a page of the last commit, or a record of the log, fails its checksum.
    pub(crate) fn verify(&self) -> Result<()> {
        let Some(file) = self.0.file()? else { return Ok(()) };
        let is_quiet = match self.is_writable() {
            true => self.0.settings.sharing == Sharing::Nobody,
            false => !file.locks.is_held_elsewhere(LockByte::RedbOpen),
        };
        let outcome = verify(&file, &|| self.0.begin_read(), is_quiet)
            .and_then(|()| Version::default().catch_up(&self.0, &file, Purpose::Verify));
        // If the store was closed meanwhile, its locks are gone and the outcome means nothing.
        self.0.file().and(outcome).map(drop)
    }

    pub(crate) fn snapshot(&self) -> Result<StoreSnapshot> {
        let mut version = self.0.version();
        if self.is_shared()
            && !version.is_writing
            && let Some(file) = self.0.file()?
        {
            version
                .catch_up(&self.0, &file, Purpose::Read)
                .inspect_err(|_| version.trees = None)?;
        }
        let trees = version.trees(&self.0)?;
        self.0.lease_snapshot(&mut version);
        Ok(StoreSnapshot { trees, layer: version.log.layer.clone() })
    }

    /// Starts a write transaction. The caller must have no other open. `since` is when the app's call
    /// began, from which the wait for another process counts.
    pub(crate) fn begin(&self, since: Instant) -> Result<OpenTransaction> {
        OpenTransaction::begin(&self.0, since)
    }

    /// Keeps the writers of other processes out until the returned value is dropped.
    pub(crate) fn keep_turn(&self) -> Result<Option<Turn>> {
        self.0.take_turn(Instant::now())
    }

    /// Copies the whole log into the trees, or only syncs it if another process is writing. Unlike a
    /// commit, this writes even to a deleted file. The caller must keep out this process's writers.
    pub(crate) fn checkpoint(&self) -> Result<()> {
        if !self.is_writable() {
            return Ok(());
        }
        let outcome = self.0.take_turn_by(Deadline::after(Duration::ZERO)).and_then(|_turn| {
            let mut open = self.begin(Instant::now())?;
            let is_empty = self.0.version().log.layer.is_empty();
            if is_empty { Ok(()) } else { open.commit_direct(true) }
        });
        match (outcome, self.0.file()?) {
            (Err(Error::Locked { .. }), Some(file)) => file.sync_unflushed(),
            (outcome, _) => outcome,
        }
    }

    /// Copies the log into the trees, and removes it from the file.
    fn remove_log(&self) -> Result<()> {
        self.0.checkpointer.wait();
        let mut open = self.begin(Instant::now())?;
        let StoreSnapshot { trees, layer } = self.snapshot()?;
        let has_log =
            !layer.is_empty() || catch_panic(|| LogLayout::count_extents(&trees.transaction))? > 0;
        if has_log { open.commit_direct(false) } else { Ok(()) }
    }

    /// Compacts the file. The caller must keep out writers, in every process.
    pub(crate) fn compact(&self) -> Result<()> {
        if let Some(file) = self.0.writable_file()? {
            self.0.require_intact(&file).and_then(|()| file.require_present())?;
        }
        self.remove_log().and_then(|()| self.0.compact())
    }

    /// Closes the database, even if an error is returned. The caller must keep out writers.
    pub(crate) fn close(&self) -> Result<()> {
        if !thread::panicking() {
            return self.close_on_this_thread();
        }
        // On a panicking thread, redb closes without writing anything. No transaction is open, so
        // everything that redb holds is committed, and another thread can close it normally.
        thread::scope(|scope| {
            match thread::Builder::new().spawn_scoped(scope, || self.close_on_this_thread()) {
                Ok(closing) => closing.join().unwrap_or(Err(Error::Closed {})),
                Err(_) => self.close_on_this_thread(),
            }
        })
    }

    fn close_on_this_thread(&self) -> Result<()> {
        self.0.checkpointer.wait();
        let saved = match self.0.writable_file() {
            Ok(Some(file)) => self.save(&file),
            _ => Ok(()),
        };
        saved.and(self.0.disconnect())
    }

    /// Makes every commit durable. The last writer also removes the log, which leaves a plain redb file.
    fn save(&self, file: &DatabaseFile) -> Result<()> {
        self.0.require_intact(file)?;
        let deadline = Deadline::after(self.0.settings.busy_timeout);
        let is_last = !self.is_shared()
            || file.locks.wait_for(LockByte::Joining, deadline).unwrap_or(false)
                && !file.locks.is_held_elsewhere(LockByte::Live);
        let removed = is_last.then(|| self.remove_log());
        match removed {
            None | Some(Err(Error::Locked { .. })) => file.sync_unflushed(),
            Some(outcome) => outcome.inspect_err(|_| _ = file.sync_unflushed()),
        }?;
        // If nothing was left to write, it is not an error that the app has deleted the file.
        if file.has_unflushed() { file.require_present() } else { Ok(()) }
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        // To see the error, call `close`.
        let _ = self.close();
    }
}

/// The database as one commit left it.
pub(crate) struct StoreSnapshot {
    trees: Arc<TreeSnapshot>,
    layer: Layer,
}

impl StoreSnapshot {
    #[inline]
    pub(crate) fn table(&self, id: TableId) -> Result<Table<'_>> {
        let tree = Tree::Read(self.trees.require(id)?);
        Ok(Table { tree, changes: self.layer.table(id).map(Cow::Borrowed), queue: None })
    }

    /// Returns a table that keeps the snapshot alive by itself, at a small cost for each entry read.
    pub(crate) fn shared_table(&self, id: TableId) -> Result<Table<'static>> {
        let tree = Tree::Shared(Arc::clone(self.trees.require(id)?));
        Ok(Table { tree, changes: self.layer.table(id).cloned().map(Cow::Owned), queue: None })
    }
}
