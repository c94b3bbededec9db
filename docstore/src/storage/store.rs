//! An open database, and the snapshots and write transactions that start from it.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock, PoisonError, RwLock};

use redb::{CompactionError, CompactionMode, ReadTransaction, WriteTransaction};

use super::failure::{convert, guarded};
use super::open::{self, Opened, Settings};
use super::redo::Step;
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
    /// At the next [`Db::flush`](crate::Db::flush), or when the database is closed or dropped.
    /// A crash loses the transactions since then, each one whole. It makes the file
    /// [exclusive](crate::Options::exclusive).
    Deferred,
}

pub(crate) struct Store {
    /// `None` once closed.
    database: RwLock<Option<Opened>>,
    path: PathBuf,
    /// The file, if there is one, by a path that outlasts a change of directory.
    file: Option<PathBuf>,
    is_follower: bool,
}

impl Store {
    /// Opens the file, or a database in memory if there is no path.
    pub(crate) fn open(path: Option<&Path>, settings: Settings) -> Result<Self> {
        let name = path.unwrap_or(Path::new("the in-memory database"));
        let database = match path {
            Some(path) => open::file(path, settings)?,
            None => open::memory(name, settings)?,
        };
        Ok(Self::new(database, name, path.and_then(|path| path.canonicalize().ok())))
    }

    pub(super) fn new(database: Opened, name: &Path, file: Option<PathBuf>) -> Self {
        let is_follower = matches!(database, Opened::ReadOnly(_) | Opened::Damaged(_));
        Self { database: RwLock::new(Some(database)), path: name.to_owned(), file, is_follower }
    }

    /// Whether another process may commit to it.
    pub(crate) fn is_follower(&self) -> bool {
        self.is_follower
    }

    /// Fails with `Corrupt` if a page of the file fails its checksum. `alone` must run its argument
    /// while this store commits nothing. It is called only if the store has the file to itself.
    pub(crate) fn verify(
        &self,
        alone: impl FnOnce(&dyn Fn() -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        // A file that was moved or deleted while open cannot be opened a second time.
        let Some(file) = self.file.as_deref().filter(|file| file.exists()) else { return Ok(()) };
        let is_writer = self.with_database(|it| Ok(matches!(it, Opened::Writable(_))))?;
        match open::verify(file) {
            Err(Error::Locked { .. }) if is_writer => alone(&|| open::verify_own(file)),
            outcome => outcome,
        }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    fn with_database<T>(&self, work: impl FnOnce(&Opened) -> Result<T>) -> Result<T> {
        let database = self.database.read().unwrap_or_else(PoisonError::into_inner);
        guarded(|| work(database.as_ref().ok_or(Error::Closed {})?))
    }

    pub(crate) fn snapshot(&self) -> Result<Snapshot> {
        let transaction = self.with_database(Opened::begin_read)?;
        Ok(Snapshot { transaction, tables: vec![OnceLock::new()] })
    }

    /// The caller must have no other one open. Only one that `is_shared` can be rewound.
    pub(crate) fn begin(&self, is_shared: bool) -> Result<Open> {
        let transaction = self.with_database(|database| match database {
            Opened::Writable(database) => database.begin_write().map_err(convert),
            other => Err(self.not_writable(other)),
        })?;
        let mut progress = Progress::default();
        progress.redo.is_recording = is_shared;
        Ok(Open { transaction, progress })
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
                Step::Open(table) => transaction.open(table),
                Step::Set(table, key, value) => transaction.set(table, &key, value.as_deref()),
                Step::Drop(table) => transaction.drop_table(table),
            }?;
        }
        drop(transaction);
        open.keep();
        Ok(open)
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
        let (mut database, path) =
            (self.database.write().unwrap_or_else(PoisonError::into_inner), self.path.clone());
        let database = match database.as_mut().ok_or(Error::Closed {})? {
            Opened::Writable(database) => database,
            other => return Err(self.not_writable(other)),
        };
        guarded(|| match database.compact(CompactionMode::Maximum) {
            Err(CompactionError::TransactionInProgress) => Err(Error::Busy { path }),
            outcome => outcome.map(drop).map_err(convert),
        })
    }

    pub(crate) fn close(&self) -> Result<()> {
        let database = self.database.write().unwrap_or_else(PoisonError::into_inner).take();
        guarded(|| database.map_or(Ok(()), Opened::close))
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

    /// Rolls back instead if a change has failed. With `Immediate`, it syncs earlier commits too.
    pub(crate) fn commit(mut self, durability: Durability) -> Result<()> {
        let finished = self.enter().finish();
        if let Err(error) = finished {
            let _ = self.abort();
            return Err(error);
        }
        guarded(|| {
            if durability == Durability::Deferred {
                self.transaction.set_durability(redb::Durability::None).map_err(convert)?;
            }
            self.transaction.commit().map_err(convert)
        })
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
