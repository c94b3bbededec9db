//! An open database, and the snapshots and write transactions that start from it.

use std::fs::Permissions;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock, PoisonError, RwLock};
use std::thread;

use redb::{CompactionError, CompactionMode, ReadTransaction, WriteTransaction};

use super::checksums::verify;
use super::error::{convert, guarded};
use super::file::DatabaseFile;
use super::open::{self, Connection, Opened, Settings};
use super::redo::RedoEntry;
use super::table::{ReadOnly, Table, TableId, with_definition};
use super::transaction::{Progress, Transaction};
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
    pub(crate) fn open(path: Option<&Path>, settings: Settings) -> Result<Self> {
        Ok(match path {
            Some(path) => Self::new(open::file(path, settings)?, path),
            None => Self::new(open::memory(settings)?, Path::new("the in-memory database")),
        })
    }

    pub(super) fn new(connection: Connection, name: &Path) -> Self {
        Self {
            is_follower: matches!(connection.database, Opened::ReadOnly(_) | Opened::Damaged(_)),
            is_writable: matches!(connection.database, Opened::Writable(_)),
            connection: RwLock::new(Some(connection)),
            path: name.to_owned(),
        }
    }

    /// Whether another process may commit to it.
    pub(crate) fn is_follower(&self) -> bool {
        self.is_follower
    }

    /// False if it was opened read-only, or found to be damaged.
    pub(crate) fn is_writable(&self) -> bool {
        self.is_writable
    }

    /// Fails with `Corrupt` if a page of the last durable commit fails its checksum.
    /// `between_commits` must run its argument while this store commits nothing. It is called only
    /// if the store has the file to itself.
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
        guarded(|| work(connection.as_ref().ok_or(Error::Closed {})?))
    }

    fn begin_read(&self) -> Result<ReadTransaction> {
        self.with_connection(|connection| connection.database.begin_read())
    }

    pub(crate) fn snapshot(&self) -> Result<Snapshot> {
        Ok(Snapshot { transaction: self.begin_read()?, tables: vec![OnceLock::new()] })
    }

    /// The caller must have no other one open. Only one that `is_shared` can be rewound.
    pub(crate) fn begin(&self, is_shared: bool) -> Result<Open> {
        self.with_connection(|Connection { database, file }| {
            let Opened::Writable(database) = database else {
                return Err(self.not_writable(database));
            };
            // Checked now, because a large transaction writes pages before its commit.
            file.as_deref().map_or(Ok(()), DatabaseFile::require_not_overwritten)?;
            let (transaction, mut progress) =
                (database.begin_write().map_err(convert)?, Progress::default());
            progress.redo.is_recording = is_shared;
            Ok(Open { transaction, progress, file: file.clone() })
        })
    }

    /// Writes out the deferred commits, if there are any. Unlike a commit, it does so even to a
    /// deleted file, which can then be verified and backed up. The caller must keep out writers.
    pub(crate) fn write_out_deferred(&self) -> Result<()> {
        let Some(file) = self.file()?.filter(|file| file.has_unflushed()) else { return Ok(()) };
        self.begin(false)?.write(Durability::Immediate)?;
        file.set_unflushed(file.require_present().is_err());
        Ok(())
    }

    /// Takes back all since the last `keep`, after which the transaction must have had room.
    pub(crate) fn rewind(&self, mut open: Open) -> Result<Open> {
        if !open.progress.is_dirty {
            return Ok(open);
        }
        let steps = std::mem::take(&mut open.progress.redo).into_kept();
        // After a failed change redb may refuse, and that change's error names the cause.
        let earlier = open.enter().finish().err();
        open.abort().map_err(|refusal| earlier.unwrap_or(refusal))?;
        let mut open = self.begin(true)?;
        let mut transaction = open.enter();
        for step in steps {
            match step {
                RedoEntry::Open(table) => transaction.open(table),
                RedoEntry::Set(table, key, value) => transaction.set(table, &key, value.as_deref()),
                RedoEntry::Drop(table) => transaction.drop_table(table),
            }?;
        }
        drop(transaction);
        open.keep();
        Ok(open)
    }

    /// `None` for a database that has no file.
    pub(super) fn file_len(&self) -> Result<Option<u64>> {
        let len = self.file()?.map(|file| redb::StorageBackend::len(&file.backend)).transpose();
        let action = || format!("cannot read the size of {}", self.path.display());
        len.map_err(|cause| Error::Io { action: action(), cause: std::io::Error::other(cause) })
    }

    fn not_writable(&self, database: &Opened) -> Error {
        match database {
            Opened::Damaged(_) => Error::corrupt(
                "a page fails its checksum, so the file is only read; restore a backup, or export \
                 what can be read",
            ),
            _ => Error::ReadOnly { path: self.path.clone() },
        }
    }

    /// The caller must keep out writers.
    pub(crate) fn compact(&self) -> Result<()> {
        let (mut connection, path) =
            (self.connection.write().unwrap_or_else(PoisonError::into_inner), self.path.clone());
        let Connection { database, file } = connection.as_mut().ok_or(Error::Closed {})?;
        let Opened::Writable(database) = database else { return Err(self.not_writable(database)) };
        file.as_deref().map_or(Ok(()), DatabaseFile::require_present)?;
        guarded(|| match database.compact(CompactionMode::Maximum) {
            Err(CompactionError::TransactionInProgress) => Err(Error::Busy { path }),
            outcome => outcome.map(drop).map_err(convert),
        })
    }

    /// Closes the database whatever it returns. The caller must keep out writers.
    pub(crate) fn close(&self) -> Result<()> {
        if !thread::panicking() {
            return self.close_here();
        }
        // On a thread that panics, redb closes without writing anything. No transaction is open, so
        // all that it holds is committed, and another thread can close it in the usual way.
        thread::scope(|scope| {
            match thread::Builder::new().spawn_scoped(scope, || self.close_here()) {
                Ok(closing) => closing.join().unwrap_or(Err(Error::Closed {})),
                Err(_) => self.write_out_deferred().and(self.close_here()),
            }
        })
    }

    fn close_here(&self) -> Result<()> {
        let connection = self.connection.write().unwrap_or_else(PoisonError::into_inner).take();
        let Some(Connection { database, file }) = connection else { return Ok(()) };
        let kept = file.map_or(Ok(()), |file| {
            file.require_not_overwritten()?;
            // With nothing left to write, it is no fault that the app has removed its file.
            if file.has_unflushed() { file.require_present() } else { Ok(()) }
        });
        kept.and(guarded(|| database.close()))
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        // Closing reads pages, so it needs the guard too. `close` is the way to see its error.
        let _ = self.close();
    }
}

/// A write transaction, which one thread after another may work in.
pub(crate) struct Open {
    transaction: WriteTransaction,
    progress: Progress,
    file: Option<Arc<DatabaseFile>>,
}

impl Open {
    pub(crate) fn enter(&mut self) -> Transaction<'_> {
        Transaction::new(&self.transaction, &mut self.progress)
    }

    /// Makes all so far outlast a `Store::rewind`.
    pub(crate) fn keep(&mut self) {
        self.progress.is_dirty = false;
        self.progress.redo.keep();
    }

    /// Whether all so far could be made again.
    pub(crate) fn has_room(&self) -> bool {
        self.progress.redo.is_recording
    }

    /// Rolls back instead if a change has failed, or the file is gone. With `Immediate`, it syncs
    /// earlier commits too.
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
        if let Err(error) = ready {
            let _ = self.abort();
            return Err(error);
        }
        self.write(durability)?;
        if let Some(file) = file {
            file.set_unflushed(durability == Durability::Deferred);
        }
        Ok(())
    }

    fn write(mut self, durability: Durability) -> Result<()> {
        guarded(|| {
            if durability == Durability::Deferred {
                self.transaction.set_durability(redb::Durability::None).map_err(convert)?;
            }
            self.transaction.commit().map_err(convert)
        })?;
        if let (Durability::Immediate, Some(file)) = (durability, self.file) {
            file.backend.mark_commit_complete();
        }
        Ok(())
    }

    pub(crate) fn abort(self) -> Result<()> {
        guarded(|| self.transaction.abort().map_err(convert))
    }
}

/// The database as one commit left it. Each table is opened once, on first use.
pub(crate) struct Snapshot {
    transaction: ReadTransaction,
    tables: Vec<OnceLock<Arc<ReadOnly>>>,
}

impl Snapshot {
    /// Makes the tables up to `last` available. At first only the meta table is.
    pub(crate) fn expect_tables(&mut self, last: TableId) {
        self.tables.resize_with(usize::from(last) + 1, OnceLock::new);
    }

    pub(crate) fn table(&self, id: TableId) -> Result<Table<'_>> {
        self.open(id).map(|table| Table::read(table))
    }

    /// A table that keeps the snapshot alive by itself, at a small cost for each entry read.
    pub(crate) fn shared_table(&self, id: TableId) -> Result<Table<'static>> {
        self.open(id).cloned().map(Table::shared)
    }

    fn open(&self, id: TableId) -> Result<&Arc<ReadOnly>> {
        let slot = &self.tables[usize::from(id)];
        if let Some(table) = slot.get() {
            return Ok(table);
        }
        let table = guarded(|| {
            with_definition(id, |table| self.transaction.open_table(table)).map_err(convert)
        })?;
        Ok(slot.get_or_init(|| Arc::new(table)))
    }
}
