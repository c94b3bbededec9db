//! `Engine`, the state that all handles of one database share: the write queue and the latest snapshot.

mod processes;

use std::cell::RefCell;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::thread;
use std::time::{Duration, Instant};

use super::catalog::{Catalog, Collection, SchemaGuard, ViewFunctions};
use super::ddl;
use super::evolve::{RefinedSchemas, indexes_to_rebuild};
use super::group_commit::{QueueHost, WriteQueue};
use super::notifier::{Listener, Notifier};
use super::reader::Snapshot;
use super::write_access::WriteAccess;
use super::writer::{IssuedIds, Writer, WriterShared};
use crate::backend::{self, Durability, META, Store, Transaction};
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
        let (functions, session) = (ViewFunctions::default(), store.session());
        Self {
            latest: RwLock::default(),
            catalog: Mutex::default(),
            schema_guard: SchemaGuard::default(),
            refined_schemas: RefinedSchemas::default(),
            queue: WriteQueue::new(durability),
            store,
            shared: WriterShared { max_document_size, session, functions },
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
        if self.store.is_shared() {
            self.notifier.start_polling();
        }
        self.notifier.listener()
    }

    pub(crate) fn snapshot(&self) -> Result<Arc<Snapshot>> {
        if let Some(snapshot) = &*self.latest.read().unwrap_or_else(PoisonError::into_inner) {
            return Ok(Arc::clone(snapshot));
        }
        // Nothing tells this process when another commits, so each read asks the store.
        if self.store.is_shared() {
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

    /// Makes later reads and writes fail if another process changes the schema that `catalog` has.
    pub(crate) fn guard_schema(&self, catalog: &Catalog, collection: &str) {
        if self.store.is_shared() {
            self.schema_guard.add(catalog, collection);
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
        let tables = self.store.snapshot()?;
        let meta = tables.table(META)?;
        if self.store.is_shared() {
            // This call fails once a later build has upgraded the file.
            backend::is_outdated(&meta, self.path())?;
        }
        let catalog = self.load_catalog(&meta)?;
        drop(meta);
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
        if self.store.is_shared() {
            return self.write_among_processes(work);
        }
        self.queue.write(self, &mut |transaction, issued| work(self.writer(transaction, issued)?))
    }

    fn writer<'t>(
        &'t self,
        mut transaction: Transaction<'t>,
        issued: &'t mut IssuedIds,
    ) -> Result<Writer<'t>> {
        transaction.open(META)?;
        let catalog = self.load_catalog(&transaction.table(META))?;
        Ok(Writer::new(transaction, catalog, issued, &self.shared))
    }

    /// Brings a file of an earlier format to the current one, in one durable commit. A file that is
    /// read-only or damaged stays as it is.
    pub(crate) fn upgrade_format(&self) -> Result<()> {
        if !self.store.is_writable()
            || !backend::is_outdated(&self.store.snapshot()?.table(META)?, self.path())?
        {
            return Ok(());
        }
        self.queue.write(self, &mut |transaction, issued| {
            let mut writer = self.writer(transaction, issued)?;
            // Another process may have upgraded the file meanwhile.
            if backend::is_outdated(&writer.transaction.table(META), self.path())? {
                backend::set_current_format(&mut writer.transaction)?;
                ddl::add_deleted_sets(&mut writer)?;
            }
            writer.finish()
        })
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
        let since = Instant::now();
        self.queue.between_writes(self, || self.store.begin(since)?.commit(Durability::Immediate))
    }

    /// Fails with `Corrupt` if a page of the file or a record of its log fails its checksum. A sound
    /// log is then copied into the pages, so that later damage to it can lose nothing.
    pub(crate) fn verify(&self) -> Result<()> {
        self.store.verify()?;
        // A file that cannot be written can still be checked and backed up. The next write reports why.
        let _ = self.queue.checkpoint(self);
        Ok(())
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
            let _turn = self.store.keep_turn()?;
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
        let _freed_outside_lock =
            self.latest.write().unwrap_or_else(PoisonError::into_inner).take();
    }
}

/// Wakes the listeners however a write ends, and only once the next writer can start.
struct NotifyOnDrop<'a>(&'a Notifier);

impl Drop for NotifyOnDrop<'_> {
    fn drop(&mut self) {
        self.0.notify_all();
    }
}
