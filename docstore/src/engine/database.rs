//! `Engine`, the state that all handles of one database share: the write queue and the latest snapshot.

use std::cell::RefCell;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::thread;
use std::time::Duration;

use super::catalog::{Catalog, Collection, SchemaGuard, ViewFunctions};
use super::ddl;
use super::evolve::{RefinedSchemas, indexes_to_rebuild};
use super::group_commit::{QueueHost, WriteQueue};
use super::notifier::{Listener, Notifier};
use super::reader::Snapshot;
use super::write_access::WriteAccess;
use super::writer::{Writer, WriterShared};
use crate::backend::{self, Durability, META, Store};
use crate::error::{Error, Result};
use crate::model::schema::Schema;

pub(crate) struct Engine {
    /// The snapshot that all readers share until the next commit. Declared first, to be dropped first.
    latest: RwLock<Option<Arc<Snapshot>>>,
    /// The last catalog that was loaded. Each writer refreshes this cache before it makes the next
    /// generation, so a rolled-back catalog with the same number cannot be mistaken for the new one.
    catalog: Mutex<Arc<Catalog>>,
    schema_guard: SchemaGuard,
    refined_schemas: RefinedSchemas,
    queue: WriteQueue,
    store: Store,
    shared: WriterShared,
    notifier: Arc<Notifier>,
    /// Whether `rebuild_outdated_indexes` has run, successfully or not.
    has_tried_rebuild: AtomicBool,
}

impl Engine {
    pub(crate) fn new(store: Store, durability: Durability, max_document_size: usize) -> Self {
        let functions = ViewFunctions::default();
        Self {
            latest: RwLock::default(),
            catalog: Mutex::default(),
            schema_guard: SchemaGuard::default(),
            refined_schemas: RefinedSchemas::default(),
            queue: WriteQueue::new(durability),
            store,
            shared: WriterShared { max_document_size, session: rand::random(), functions },
            notifier: Arc::default(),
            has_tried_rebuild: AtomicBool::new(false),
        }
    }

    pub(crate) fn path(&self) -> &Path {
        self.store.path()
    }

    pub(crate) fn functions(&self) -> &ViewFunctions {
        &self.shared.functions
    }

    /// Returns a listener that is woken after each write, and when the database is closed.
    pub(crate) fn listener(&self) -> Listener {
        if self.store.is_follower() {
            self.notifier.start_polling();
        }
        self.notifier.listener()
    }

    pub(crate) fn snapshot(&self) -> Result<Arc<Snapshot>> {
        if let Some(snapshot) = &*self.latest.read().unwrap_or_else(PoisonError::into_inner) {
            return Ok(Arc::clone(snapshot));
        }
        // A follower is not told when the writing process commits, and a cached snapshot would stop that
        // process from reusing pages.
        if self.store.is_follower() {
            let snapshot = self.fresh_snapshot()?;
            return self.schema_guard.require(&snapshot.catalog).map(|()| snapshot);
        }
        // The snapshot is taken under the lock, so that no commit can finish before it is cached.
        let mut latest = self.latest.write().unwrap_or_else(PoisonError::into_inner);
        if let Some(snapshot) = &*latest {
            return Ok(Arc::clone(snapshot));
        }
        let snapshot = self.fresh_snapshot()?;
        Ok(Arc::clone(latest.insert(snapshot)))
    }

    /// In a follower, makes later snapshots fail if the schema differs from the one in this snapshot.
    pub(crate) fn guard_schema(&self, snapshot: &Snapshot, collection: &str) {
        if self.store.is_follower() {
            self.schema_guard.add(&snapshot.catalog, collection);
        }
    }

    /// In a read-only file, reads the collection with this schema if it describes the same struct in more
    /// detail than format 1 recorded. The file is not changed.
    pub(crate) fn refine_schema(&self, schema: &Schema) {
        if !self.store.is_writable() {
            self.refined_schemas.add(schema);
            let mut cached = self.catalog.lock().unwrap_or_else(PoisonError::into_inner);
            *cached = self.refined_schemas.apply(Arc::clone(&cached));
            drop(cached);
            self.invalidate_snapshot();
        }
    }

    fn fresh_snapshot(&self) -> Result<Arc<Snapshot>> {
        let mut tables = self.store.snapshot()?;
        let meta = tables.table(META)?;
        if self.store.is_follower() {
            // This call fails once a later build has upgraded the file.
            backend::is_outdated(&meta, self.path())?;
        }
        let catalog = self.load_catalog(&meta)?;
        drop(meta);
        tables.expect_tables(catalog.tables().max().unwrap_or(META));
        Ok(Arc::new(Snapshot { tables, catalog }))
    }

    fn load_catalog(&self, meta: &backend::Table<'_>) -> Result<Arc<Catalog>> {
        let mut cached = self.catalog.lock().unwrap_or_else(PoisonError::into_inner);
        let loaded = Catalog::load(meta, &cached)?;
        if !Arc::ptr_eq(&loaded, &cached) {
            *cached = self.refined_schemas.apply(loaded);
        }
        Ok(Arc::clone(&cached))
    }

    /// Runs `work` as the only writer, and commits its changes if it returns `Ok(true)`.
    pub(crate) fn write(&self, work: &mut dyn FnMut(Writer<'_>) -> Result<bool>) -> Result<()> {
        self.refuse_nested_write()?;
        self.rebuild_outdated_indexes()?;
        self.queue_write(work)
    }

    fn queue_write(&self, work: &mut dyn FnMut(Writer<'_>) -> Result<bool>) -> Result<()> {
        let _notify = NotifyOnDrop(&self.notifier);
        self.queue.write(self, &mut |mut transaction, issued| {
            transaction.open(META)?;
            let catalog = self.load_catalog(&transaction.table(META))?;
            work(Writer::new(transaction, catalog, issued, &self.shared))
        })
    }

    /// Brings a file of an earlier format to the current one, in one durable commit. A file that is
    /// read-only or damaged stays as it is.
    pub(crate) fn upgrade_format(&self) -> Result<()> {
        if !self.store.is_writable()
            || !backend::is_outdated(&self.store.snapshot()?.table(META)?, self.path())?
        {
            return Ok(());
        }
        self.queue.write(self, &mut |mut transaction, issued| {
            backend::set_current_format(&mut transaction)?;
            let catalog = self.load_catalog(&transaction.table(META))?;
            let mut writer = Writer::new(transaction, catalog, issued, &self.shared);
            ddl::add_deleted_sets(&mut writer)?;
            writer.finish()
        })?;
        self.queue.between_writes(self, || self.store.write_out_deferred())
    }

    /// Rebuilds the outdated indexes of the schemaless collections, which are never registered.
    pub(crate) fn rebuild_schemaless_indexes(&self) -> Result<()> {
        self.rebuild_indexes(|collection| collection.schema.is_schemaless())
    }

    /// Rebuilds every outdated index. Only the first call does anything.
    pub(crate) fn rebuild_outdated_indexes(&self) -> Result<()> {
        let has_run = self.has_tried_rebuild.swap(true, Ordering::Relaxed);
        if has_run { Ok(()) } else { self.rebuild_indexes(|_| true) }
    }

    /// An index that cannot be rebuilt, as in a read-only file, stays outdated and unused.
    fn rebuild_indexes(&self, is_wanted: fn(&Collection) -> bool) -> Result<()> {
        let catalog = Arc::clone(&self.snapshot()?.catalog);
        for collection in catalog.collections().filter(|collection| is_wanted(collection)) {
            for index in indexes_to_rebuild(collection) {
                let _ = self.queue_write(&mut |mut writer| {
                    ddl::rebuild_if_outdated(&mut writer, collection.name(), index)
                        .and_then(|()| writer.finish())
                });
            }
        }
        Ok(())
    }

    pub(crate) fn flush(&self) -> Result<()> {
        self.queue.between_writes(self, || self.store.begin(false)?.commit(Durability::Immediate))
    }

    /// Fails with `Corrupt` if a page of the file fails its checksum. Deferred commits are written
    /// out first: the cache may have put their pages in the file, where no header describes them yet.
    pub(crate) fn verify(&self) -> Result<()> {
        self.store.verify(|work| match self.refuse_nested_write() {
            Ok(()) => self
                .queue
                .between_writes(self, || self.store.write_out_deferred().and_then(|()| work())),
            // This thread is the writer, so nothing can be written out.
            Err(_) => work(),
        })
    }

    /// Copies the database. Like `compact`, it verifies first: a copied damaged page gets a good
    /// checksum.
    pub(crate) fn backup(&self, path: &Path) -> Result<()> {
        self.verify()?;
        let Snapshot { tables, catalog } = &*self.snapshot()?;
        backend::backup((&self.store, tables), &mut catalog.tables().chain([META]), path)
    }

    pub(crate) fn compact(&self) -> Result<()> {
        self.verify()?;
        self.queue.between_writes(self, || {
            // New readers wait for this lock, and those that have begun get a moment to finish.
            let mut latest = self.latest.write().unwrap_or_else(PoisonError::into_inner);
            *latest = None;
            let tables = self.fresh_snapshot()?.catalog.tables_with_packing();
            for _ in 0..100 {
                match backend::compact(&self.store, &tables) {
                    Err(Error::Busy { .. }) => thread::sleep(Duration::from_millis(10)),
                    outcome => return outcome,
                }
            }
            backend::compact(&self.store, &tables)
        })
    }

    pub(crate) fn close(&self) -> Result<()> {
        self.refuse_nested_write()?;
        let _notify = NotifyOnDrop(&self.notifier);
        self.queue.between_writes(self, || {
            self.invalidate_snapshot();
            let closed = self.store.close();
            // A reader may have come in between.
            self.invalidate_snapshot();
            closed
        })
    }

    /// Fails if this thread is the writer, since waiting for the writer would then deadlock.
    pub(crate) fn refuse_nested_write(&self) -> Result<()> {
        self.queue.refuse_nested_write(&self.store)
    }
}

impl WriteAccess for Engine {
    fn access(&self, work: &mut dyn FnMut(&mut Writer<'_>) -> Result<()>) -> Result<()> {
        self.in_transaction(&mut |transaction| transaction.access(work))
    }

    fn in_transaction(&self, work: &mut dyn FnMut(&dyn WriteAccess) -> Result<()>) -> Result<()> {
        self.write(&mut |writer| {
            let mut writer = writer.autocommit();
            work(&RefCell::new(&mut writer)).and_then(|()| writer.finish())
        })
    }
}

impl QueueHost for Engine {
    fn store(&self) -> &Store {
        &self.store
    }

    fn invalidate_snapshot(&self) {
        *self.latest.write().unwrap_or_else(PoisonError::into_inner) = None;
    }
}

/// Wakes the listeners however a write ends, and only once the next writer can start.
struct NotifyOnDrop<'a>(&'a Notifier);

impl Drop for NotifyOnDrop<'_> {
    fn drop(&mut self) {
        self.0.notify_all();
    }
}
