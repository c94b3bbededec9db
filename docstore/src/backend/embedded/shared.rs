//! The state of an open store, which its transactions and its background threads share.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, RwLock};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use redb::{CompactionError, CompactionMode, ReadTransaction, TransactionError, WriteTransaction};

use super::checkpoint::Checkpointer;
use super::connection::{Connection, RedbHandle, Sharing, StoreSettings};
use super::error::{catch_panic, convert};
use super::file::{DatabaseFile, Deadline, LockByte, Turn, WriterFile};
use super::log::Log;
use super::tree::{RowBudget, TreeSnapshot};
use super::version::Version;
use crate::error::{Error, Result};

/// How long a store keeps its snapshot of the trees while other processes write. Taking one costs as
/// much as several reads, but an idle process must not stop the others from reusing pages.
const SNAPSHOT_LEASE: Duration = Duration::from_millis(10);

pub(super) struct Shared {
    /// Locked before `connection`, where both are.
    version: Mutex<Version>,
    /// `None` once closed.
    connection: RwLock<Option<Connection>>,
    pub(super) checkpointer: Checkpointer,
    row_budget: Arc<RowBudget>,
    pub(super) path: PathBuf,
    pub(super) settings: StoreSettings,
    is_writable: bool,
    is_shared: bool,
    /// The thread that ends each lease, or `None` if it could not be started.
    lease_thread: OnceLock<Option<Thread>>,
}

/// Ignores poisoning: no code of the app runs while these locks are held.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Shared {
    pub(super) fn new(connection: Connection, version: Version, settings: StoreSettings) -> Self {
        let (is_writable, is_shared) = match &connection.database {
            RedbHandle::Writable(_, file) => {
                (true, file.is_some() && settings.sharing == Sharing::Writers)
            }
            RedbHandle::ReadOnly(_) | RedbHandle::Damaged(_) | RedbHandle::Recovered(_) => {
                (false, true)
            }
        };
        let path = connection
            .file
            .as_ref()
            .map_or("the in-memory database".into(), |file| file.name.clone());
        let (version, connection) = (Mutex::new(version), RwLock::new(Some(connection)));
        let (checkpointer, lease_thread) = Default::default();
        Self {
            version,
            connection,
            checkpointer,
            row_budget: RowBudget::new(if is_shared { 0 } else { settings.row_cache_size() }),
            path,
            settings,
            is_writable,
            is_shared,
            lease_thread,
        }
    }

    pub(super) fn is_writable(&self) -> bool {
        self.is_writable
    }

    /// Returns whether another process may commit to the file.
    pub(super) fn is_shared(&self) -> bool {
        self.is_shared
    }

    pub(super) fn version(&self) -> MutexGuard<'_, Version> {
        lock(&self.version)
    }

    fn with_connection<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let connection = self.connection.read().unwrap_or_else(PoisonError::into_inner);
        catch_panic(|| work(connection.as_ref().ok_or(Error::Closed {})?))
    }

    /// Returns `None` for an in-memory database.
    pub(super) fn file(&self) -> Result<Option<Arc<DatabaseFile>>> {
        self.with_connection(|connection| Ok(connection.file.clone()))
    }

    /// Like `file`, but fails unless the database may be written.
    pub(super) fn writable_file(&self) -> Result<Option<Arc<DatabaseFile>>> {
        self.with_connection(|Connection { database, file }| match database {
            RedbHandle::Writable(..) => Ok(file.clone()),
            database => Err(self.not_writable(database)),
        })
    }

    pub(super) fn writer_file(&self) -> Result<WriterFile> {
        self.with_connection(|connection| match &connection.database {
            RedbHandle::Writable(_, Some(file)) => Ok(file.clone()),
            database => Err(self.not_writable(database)),
        })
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

    /// Like `DatabaseFile::require_intact`. If there is a log, this compares its end and not the header,
    /// which is the same in an older copy of the open file. The caller must be the only writer.
    pub(super) fn require_intact(&self, file: &DatabaseFile) -> Result<()> {
        let (layout, tail) = {
            let version = self.version();
            (version.layout.filter(|_| !self.is_shared), version.log.tail)
        };
        if let Some(layout) = layout.as_ref().filter(|_| file.handle.require_no_failure().is_ok()) {
            if (Log { file: &file.handle, layout }).ends_at(tail) {
                return Ok(());
            }
            file.handle.set_overwritten();
        }
        file.require_intact()
    }

    pub(super) fn begin_read(&self) -> Result<ReadTransaction> {
        self.with_connection(|connection| connection.database.begin_read())
    }

    pub(super) fn tree_snapshot(&self, transaction: ReadTransaction) -> Arc<TreeSnapshot> {
        Arc::new(TreeSnapshot::new(transaction, Arc::clone(&self.row_budget)))
    }

    /// Starts a write transaction of redb, once this store's checkpoint has ended.
    pub(super) fn begin_direct(&self) -> Result<WriteTransaction> {
        self.checkpointer.wait();
        self.begin_write()
    }

    /// Starts a write transaction of redb. Another process may have one open, for a checkpoint.
    pub(super) fn begin_write(&self) -> Result<WriteTransaction> {
        self.with_connection(|Connection { database, file }| {
            let RedbHandle::Writable(database, _) = database else {
                return Err(self.not_writable(database));
            };
            // Checked now, because a large transaction writes pages before its commit.
            file.as_deref().map_or(Ok(()), DatabaseFile::require_intact)?;
            let begun = Deadline::after(self.settings.busy_timeout).poll(|| {
                match database.try_begin_write() {
                    Err(TransactionError::WouldBlock) => Ok(None),
                    outcome => outcome.map(Some).map_err(convert),
                }
            });
            let mut transaction =
                begun?.ok_or_else(|| Error::Locked { path: self.path.clone() })?;
            // Opening after a crash then need not read the whole file.
            transaction.set_quick_repair(file.is_some());
            Ok(transaction)
        })
    }

    /// With `multi_process`, waits until no other process is writing, and keeps them out while the turn
    /// is held. `since` is when the app's call began.
    pub(super) fn take_turn(&self, since: Instant) -> Result<Option<Turn>> {
        self.take_turn_by(Deadline { since, timeout: self.settings.busy_timeout })
    }

    pub(super) fn take_turn_by(&self, deadline: Deadline) -> Result<Option<Turn>> {
        if !self.is_shared {
            return Ok(None);
        }
        let Some(file) = self.writable_file()? else { return Ok(None) };
        let turn = file.locks.take_turn(deadline).map_err(|cause| file.cannot_write(cause))?;
        turn.ok_or_else(|| file.locked()).map(Some)
    }

    /// Has the version's snapshot of the trees dropped soon, if other processes write.
    pub(super) fn lease_snapshot(self: &Arc<Self>, version: &mut Version) {
        if !self.is_shared {
            return;
        }
        let start = || {
            let store = Arc::downgrade(self);
            let end_leases = move || loop {
                thread::park();
                thread::sleep(SNAPSHOT_LEASE);
                let Some(store) = store.upgrade().filter(|store| store.file().is_ok()) else {
                    return;
                };
                store.version().trees = None;
            };
            let spawned = thread::Builder::new().name("docstore-lease".into()).spawn(end_leases);
            spawned.ok().map(|handle| handle.thread().clone())
        };
        match self.lease_thread.get_or_init(start) {
            Some(thread) => thread.unpark(),
            None => version.trees = None,
        }
    }

    /// Compacts the trees. The log must have been removed.
    pub(super) fn compact(&self) -> Result<()> {
        let mut version = self.version();
        version.trees = None;
        let mut connection = self.connection.write().unwrap_or_else(PoisonError::into_inner);
        let Connection { database, .. } = connection.as_mut().ok_or(Error::Closed {})?;
        let RedbHandle::Writable(db, _) = database else { return Err(self.not_writable(database)) };
        catch_panic(|| match db.compact(CompactionMode::Maximum) {
            Err(CompactionError::TransactionInProgress) => {
                Err(Error::Busy { path: self.path.clone() })
            }
            outcome => outcome.map(drop).map_err(convert),
        })
    }

    /// Closes redb, and then releases our own locks.
    pub(super) fn disconnect(&self) -> Result<()> {
        let mut version = self.version();
        *version = Version::default();
        let connection = self.connection.write().unwrap_or_else(PoisonError::into_inner).take();
        drop(version);
        self.lease_thread.get().into_iter().flatten().for_each(Thread::unpark);
        let Some(Connection { database, file }) = connection else { return Ok(()) };
        let closed = catch_panic(|| database.close());
        if let Some(file) = file {
            // The next process to open the file must not take this one for a live writer.
            file.locks.unlock(LockByte::Live);
            file.locks.release_all();
        }
        closed
    }
}
