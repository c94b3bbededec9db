//! An open database, and the snapshots and write transactions that start from it.

use std::fs::Permissions;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock, PoisonError, RwLock};
use std::thread;

use redb::{CompactionError, CompactionMode, ReadTransaction, WriteTransaction};

use super::checksums::verify;
use super::error::{catch_panic, convert};
use super::file::DatabaseFile;
use super::open::{self, Connection, RedbHandle, StoreSettings};
use super::redo::RedoEntry;
use super::table::{ReadOnlyTable, Table, TableHandle, TableId, with_definition};
use super::transaction::{Transaction, TransactionState};
use crate::error::{Error, Result};

/// When a write reaches the disk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// Before the write returns. It then survives a crash and power loss.
    #[default]
    Immediate,
    /// At the next [`Db::flush`](crate::Db::flush), or when the database is closed or dropped, also
    /// during a panic. A crash loses the transactions since then, each one whole. It makes the file
    /// [exclusive](crate::Options::exclusive).
    Deferred,
}

pub(crate) struct Store {
    /// `None` once closed.
    connection: RwLock<Option<Connection>>,
    path: PathBuf,
    is_follower: bool,
    is_writable: bool,
}

impl Store {
    /// Opens the file, or a database in memory if there is no path.
    pub(crate) fn open(path: Option<&Path>, settings: StoreSettings) -> Result<Self> {
        Ok(match path {
            Some(path) => Self::new(open::file(path, settings)?, path),
            None => Self::new(open::memory(settings)?, Path::new("the in-memory database")),
        })
    }

    pub(super) fn new(connection: Connection, name: &Path) -> Self {
        let database = &connection.database;
        Self {
            is_follower: matches!(database, RedbHandle::ReadOnly(_) | RedbHandle::Damaged(_)),
            is_writable: matches!(database, RedbHandle::Writable(_)),
            connection: RwLock::new(Some(connection)),
            path: name.to_owned(),
        }
    }

    /// Returns whether another process may commit to the file.
    pub(crate) fn is_follower(&self) -> bool {
        self.is_follower
    }

    /// Returns false if the database was opened read-only, or was found to be damaged.
    pub(crate) fn is_writable(&self) -> bool {
        self.is_writable
    }

    /// Fails with `Corrupt` if a page of the last durable commit fails its checksum. `between_commits`
    /// must run its argument while this store commits nothing. It is called only if the store has the
    /// file to itself.
    pub(crate) fn verify(
        &self,
        between_commits: impl FnOnce(&dyn Fn() -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        let Some(file) = self.file()? else { return Ok(()) };
        let outcome = verify(&file, &|| self.begin_read(), between_commits);
        // If the store was closed meanwhile, its locks are gone and the outcome means nothing.
        self.file().and(outcome)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn permissions(&self) -> Option<Permissions> {
        self.file().ok()??.permissions()
    }

    fn file(&self) -> Result<Option<Arc<DatabaseFile>>> {
        self.with_connection(|connection| Ok(connection.file.clone()))
    }

    fn with_connection<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let connection = self.connection.read().unwrap_or_else(PoisonError::into_inner);
        catch_panic(|| work(connection.as_ref().ok_or(Error::Closed {})?))
    }

    fn begin_read(&self) -> Result<ReadTransaction> {
        self.with_connection(|connection| connection.database.begin_read())
    }

    pub(crate) fn snapshot(&self) -> Result<StoreSnapshot> {
        Ok(StoreSnapshot { transaction: self.begin_read()?, tables: vec![OnceLock::new()] })
    }

    /// Starts a write transaction. The caller must have no other open. With `is_shared`, changes are
    /// recorded in the redo log, which `undo_last_writer` needs.
    pub(crate) fn begin(&self, is_shared: bool) -> Result<OpenTransaction> {
        self.with_connection(|Connection { database, file }| {
            let RedbHandle::Writable(database) = database else {
                return Err(self.not_writable(database));
            };
            // Checked now, because a large transaction writes pages before its commit.
            file.as_deref().map_or(Ok(()), DatabaseFile::require_not_overwritten)?;
            let transaction = database.begin_write().map_err(convert)?;
            let mut state = TransactionState::default();
            state.redo.is_recording = is_shared;
            Ok(OpenTransaction { transaction, state, file: file.clone() })
        })
    }

    /// Writes the deferred commits to disk, if there are any. Unlike a commit, this writes even to a
    /// deleted file, which can then be verified and backed up. The caller must keep out writers.
    pub(crate) fn write_out_deferred(&self) -> Result<()> {
        let Some(file) = self.file()?.filter(|file| file.has_unflushed()) else { return Ok(()) };
        self.begin(false)?.write(Durability::Immediate)?;
        file.set_unflushed(file.require_present().is_err());
        Ok(())
    }

    /// Undoes the changes since the last `keep_changes`, by aborting the transaction and replaying the
    /// kept changes in a new one. The transaction must have been replayable at that `keep_changes`.
    pub(crate) fn undo_last_writer(&self, mut open: OpenTransaction) -> Result<OpenTransaction> {
        if !open.state.is_dirty {
            return Ok(open);
        }
        let entries = std::mem::take(&mut open.state.redo).into_kept();
        // After a failed change redb may refuse to abort. That change's error names the real cause.
        let earlier = open.enter().finish().err();
        open.abort().map_err(|error| earlier.unwrap_or(error))?;
        let mut open = self.begin(true)?;
        let mut transaction = open.enter();
        for entry in entries {
            match entry {
                RedoEntry::Open(table) => transaction.open(table),
                RedoEntry::Set(table, key, value) => transaction.set(table, &key, value.as_deref()),
                RedoEntry::Drop(table) => transaction.drop_table(table),
            }?;
        }
        drop(transaction);
        open.keep_changes();
        Ok(open)
    }

    /// Returns the file's size, or `None` for an in-memory database.
    pub(super) fn file_len(&self) -> Result<Option<u64>> {
        let len = self.file()?.map(|file| redb::StorageBackend::len(&file.handle)).transpose();
        let action = || format!("cannot read the size of {}", self.path.display());
        len.map_err(|cause| Error::Io { action: action(), cause: std::io::Error::other(cause) })
    }

    fn not_writable(&self, database: &RedbHandle) -> Error {
        match database {
            RedbHandle::Damaged(_) => Error::corrupt(
                "a page fails its checksum, so the file is only read; restore a backup, or export \
                 what can be read",
            ),
            _ => Error::ReadOnly { path: self.path.clone() },
        }
    }

    /// Compacts the file. The caller must keep out writers.
    pub(crate) fn compact(&self) -> Result<()> {
        let mut connection = self.connection.write().unwrap_or_else(PoisonError::into_inner);
        let path = self.path.clone();
        let Connection { database, file } = connection.as_mut().ok_or(Error::Closed {})?;
        let RedbHandle::Writable(db) = database else { return Err(self.not_writable(database)) };
        file.as_deref().map_or(Ok(()), DatabaseFile::require_present)?;
        catch_panic(|| match db.compact(CompactionMode::Maximum) {
            Err(CompactionError::TransactionInProgress) => Err(Error::Busy { path }),
            outcome => outcome.map(drop).map_err(convert),
        })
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
                Err(_) => self.write_out_deferred().and(self.close_on_this_thread()),
            }
        })
    }

    fn close_on_this_thread(&self) -> Result<()> {
        let connection = self.connection.write().unwrap_or_else(PoisonError::into_inner).take();
        let Some(Connection { database, file }) = connection else { return Ok(()) };
        let intact = file.map_or(Ok(()), |file| {
            file.require_not_overwritten()?;
            // If nothing is left to write, it is not an error that the app has deleted the file.
            if file.has_unflushed() { file.require_present() } else { Ok(()) }
        });
        intact.and(catch_panic(|| database.close()))
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        // Closing reads pages, so it must go through `catch_panic`. To see its error, call `close`.
        let _ = self.close();
    }
}

/// An uncommitted write transaction. Several writers, on any threads, may `enter` it in turn.
pub(crate) struct OpenTransaction {
    transaction: WriteTransaction,
    state: TransactionState,
    file: Option<Arc<DatabaseFile>>,
}

impl OpenTransaction {
    pub(crate) fn enter(&mut self) -> Transaction<'_> {
        Transaction::new(&self.transaction, &mut self.state)
    }

    /// Marks the changes so far as ones that `Store::undo_last_writer` must preserve.
    pub(crate) fn keep_changes(&mut self) {
        self.state.is_dirty = false;
        self.state.redo.keep();
    }

    /// Returns whether the redo log holds every change so far.
    pub(crate) fn is_replayable(&self) -> bool {
        self.state.redo.is_recording
    }

    /// Commits, or rolls back if a change has failed or the file is gone. With `Immediate`, earlier
    /// deferred commits are synced too.
    pub(crate) fn commit(mut self, durability: Durability) -> Result<()> {
        let finished = self.enter().finish();
        let file = self.file.clone();
        let ready = finished.and_then(|_| {
            let Some(file) = &file else { return Ok(()) };
            if durability == Durability::Immediate {
                file.require_not_overwritten()?;
            }
            file.require_present()
        });
        if ready.is_err() {
            let _ = self.abort();
            return ready;
        }
        self.write(durability)?;
        if let Some(file) = file {
            file.set_unflushed(durability == Durability::Deferred);
        }
        Ok(())
    }

    fn write(mut self, durability: Durability) -> Result<()> {
        catch_panic(|| {
            if durability == Durability::Deferred {
                self.transaction.set_durability(redb::Durability::None).map_err(convert)?;
            }
            self.transaction.commit().map_err(convert)
        })?;
        if let (Durability::Immediate, Some(file)) = (durability, self.file) {
            file.handle.mark_commit_complete();
        }
        Ok(())
    }

    pub(crate) fn abort(self) -> Result<()> {
        catch_panic(|| self.transaction.abort().map_err(convert))
    }
}

/// The database as one commit left it. Each table is opened once, on first use.
pub(crate) struct StoreSnapshot {
    transaction: ReadTransaction,
    tables: Vec<OnceLock<Arc<ReadOnlyTable>>>,
}

impl StoreSnapshot {
    /// Makes the tables with ids up to `last` available. At first only the meta table is.
    pub(crate) fn expect_tables(&mut self, last: TableId) {
        self.tables.resize_with(usize::from(last) + 1, OnceLock::new);
    }

    pub(crate) fn table(&self, id: TableId) -> Result<Table<'_>> {
        self.open(id).map(|table| Table(TableHandle::Read(table)))
    }

    /// Returns a table that keeps the snapshot alive by itself, at a small cost for each entry read.
    pub(crate) fn shared_table(&self, id: TableId) -> Result<Table<'static>> {
        self.open(id).map(|table| Table(TableHandle::Shared(Arc::clone(table))))
    }

    fn open(&self, id: TableId) -> Result<&Arc<ReadOnlyTable>> {
        let slot = &self.tables[usize::from(id)];
        if let Some(table) = slot.get() {
            return Ok(table);
        }
        let table = catch_panic(|| {
            with_definition(id, |table| self.transaction.open_table(table)).map_err(convert)
        })?;
        Ok(slot.get_or_init(|| Arc::new(table)))
    }
}
