//! The state that all handles of one database share: who is writing, and the latest snapshot.

use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};
use std::thread::{self, ThreadId};
use std::time::Duration;

use super::catalog::Catalog;
use super::mapping::Functions;
use super::signal::{Listener, Signal};
use super::view::Snapshot;
use super::write::{Issued, Setting, Writer};
use crate::error::{Error, Result};
use crate::storage::{self, Durability, META, Store};

pub(crate) struct Engine {
    /// Shared by all readers until the next commit. Declared first, to be dropped first.
    latest: RwLock<Option<Arc<Snapshot>>>,
    /// The last catalog read from committed data.
    catalog: Mutex<Arc<Catalog>>,
    /// Held for the length of a write transaction.
    writing: Mutex<Issued>,
    writing_thread: Mutex<Option<ThreadId>>,
    store: Store,
    durability: Durability,
    setting: Setting,
    signal: Arc<Signal>,
}

/// What these locks guard stays valid if the app panics while one is held.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Engine {
    pub(crate) fn new(store: Store, durability: Durability, max_document_size: usize) -> Self {
        Self {
            latest: RwLock::default(),
            catalog: Mutex::default(),
            writing: Mutex::default(),
            writing_thread: Mutex::default(),
            store,
            durability,
            setting: Setting {
                max_document_size,
                session: rand::random(),
                functions: Functions::default(),
            },
            signal: Arc::default(),
        }
    }

    pub(crate) fn path(&self) -> &Path {
        self.store.path()
    }

    pub(crate) fn functions(&self) -> &Functions {
        &self.setting.functions
    }

    /// It is woken after each write, and when the database is closed.
    pub(crate) fn listener(&self) -> Listener {
        self.signal.listener()
    }

    pub(crate) fn snapshot(&self) -> Result<Arc<Snapshot>> {
        if let Some(snapshot) = &*self.latest.read().unwrap_or_else(PoisonError::into_inner) {
            return Ok(Arc::clone(snapshot));
        }
        // Taken under the lock, so that a commit cannot end between taking and storing it.
        let mut latest = self.latest.write().unwrap_or_else(PoisonError::into_inner);
        if let Some(snapshot) = &*latest {
            return Ok(Arc::clone(snapshot));
        }
        let mut tables = self.store.snapshot()?;
        let catalog = self.load_catalog(&tables.table(META)?)?;
        tables.expect_tables(catalog.tables().max().unwrap_or(META));
        Ok(Arc::clone(latest.insert(Arc::new(Snapshot { tables, catalog }))))
    }

    fn load_catalog(&self, meta: &storage::Table<'_>) -> Result<Arc<Catalog>> {
        let mut known = lock(&self.catalog);
        *known = Catalog::load(meta, &known)?;
        Ok(Arc::clone(&known))
    }

    fn forget_snapshot(&self) {
        *self.latest.write().unwrap_or_else(PoisonError::into_inner) = None;
    }

    /// Runs `work` as the only writer, and commits its changes if it returns `Ok(true)`.
    pub(crate) fn write(&self, work: &mut dyn FnMut(Writer<'_>) -> Result<bool>) -> Result<()> {
        let mut turn = self.take_turn()?;
        self.store.write(self.durability, &mut |mut transaction| {
            transaction.open(META)?;
            let catalog = self.load_catalog(&transaction.table(META))?;
            let writer = Writer::new(transaction, catalog, &mut turn.issued, &self.setting);
            let commit = work(writer)?;
            // Left in place, the snapshot would keep the commit from reusing pages.
            self.forget_snapshot();
            Ok(commit)
        })
    }

    /// Runs `work` in a transaction of its own.
    pub(crate) fn write_alone(
        &self,
        work: &mut dyn FnMut(&mut Writer<'_>) -> Result<()>,
    ) -> Result<()> {
        self.write(&mut |mut writer| work(&mut writer).and_then(|()| writer.finish()))
    }

    pub(crate) fn flush(&self) -> Result<()> {
        let _turn = self.take_turn()?;
        self.store.write(Durability::Immediate, &mut |_| Ok(true))
    }

    pub(crate) fn backup(&self, path: &Path) -> Result<()> {
        let Snapshot { tables, catalog } = &*self.snapshot()?;
        storage::backup((self.path(), tables), &mut catalog.tables().chain([META]), path)
    }

    pub(crate) fn compact(&self) -> Result<()> {
        let _turn = self.take_turn()?;
        // New readers wait for this lock, and those that have begun get a moment to finish.
        let mut latest = self.latest.write().unwrap_or_else(PoisonError::into_inner);
        *latest = None;
        for _ in 0..100 {
            match self.store.compact() {
                Err(Error::Busy { .. }) => thread::sleep(Duration::from_millis(10)),
                outcome => return outcome,
            }
        }
        self.store.compact()
    }

    pub(crate) fn close(&self) -> Result<()> {
        let _turn = self.take_turn()?;
        self.forget_snapshot();
        self.store.close()
    }

    /// Fails where waiting for the writer would mean waiting for this very thread.
    pub(crate) fn refuse_nested_write(&self) -> Result<()> {
        if *lock(&self.writing_thread) == Some(thread::current().id()) {
            return Err(Error::NestedWrite { path: self.path().to_owned() });
        }
        Ok(())
    }

    fn take_turn(&self) -> Result<Turn<'_>> {
        self.refuse_nested_write()?;
        let issued = lock(&self.writing);
        *lock(&self.writing_thread) = Some(thread::current().id());
        Ok(Turn { engine: self, issued, _ring: Ring(&self.signal) })
    }
}

/// The right to write. However it ends, later readers get a fresh snapshot.
struct Turn<'a> {
    engine: &'a Engine,
    issued: MutexGuard<'a, Issued>,
    /// Declared last, to ring once the lock is free.
    _ring: Ring<'a>,
}

struct Ring<'a>(&'a Signal);

impl Drop for Ring<'_> {
    fn drop(&mut self) {
        self.0.ring();
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.engine.forget_snapshot();
        *lock(&self.engine.writing_thread) = None;
    }
}
