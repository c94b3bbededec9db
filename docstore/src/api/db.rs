//! The operations on a whole database: opening, registering types, transactions and maintenance.

use std::cell::RefCell;
use std::path::Path;

use super::collection::Collection;
use super::document::{Document, registered_type};
use super::handle::{Db, ReadTx, WriteTx};
use super::options::Options;
use super::record::{self, declaration};
use super::scope::WriteSink;
use super::scope::sealed::HasSink;
use super::writes;
use crate::engine::catalog::StaleIndex;
use crate::engine::check::{self, CheckReport, RepairReport};
use crate::engine::ddl;
use crate::engine::evolve::RegisterPlan;
use crate::error::{Error, Result};
use crate::model::schema::Schema;

impl Db {
    /// Opens a database file, and creates the database if the file is missing or empty. A file of an
    /// earlier format is upgraded, after which older builds refuse to open it.
    ///
    /// Fails with [`Error::NotADatabase`], [`Error::NewerFormat`] or [`Error::Locked`], and then leaves
    /// the file untouched.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// let db = docstore::Db::open(folder.path().join("shop.db"))?;
    /// assert!(db.collections()?.is_empty());
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::options().open(path)
    }

    /// Creates an empty database that lives in memory until it is dropped.
    pub fn in_memory() -> Result<Self> {
        Self::options().in_memory()
    }

    /// Returns the default settings, which you can change before opening a database.
    pub fn options() -> Options {
        Options::default()
    }

    /// Registers `T` as the type of its collection, and returns the collection, creating it if needed.
    ///
    /// Registering compares `T` with the stored schema, checks the documents if a change requires it, and
    /// builds new and changed indexes, all atomically. It never drops an index, and writes nothing if
    /// nothing has changed.
    ///
    /// Fails with [`Error::Schema`] if the declaration is invalid, another type is registered for the
    /// collection, or the documents do not fit `T`. Fails with [`Error::UniqueViolation`],
    /// [`Error::Validation`] or [`Error::Reference`] if they break a new unique index, rule or reference.
    #[doc = product_example!()]
    /// let products = db.register::<Product>()?; // do this at each program start
    /// assert_eq!(products.query().count()?, 3);
    /// # Ok::<_, Error>(())
    /// ```
    pub fn register<T: Document>(&self) -> Result<Collection<T>> {
        let mut registered = registered_type::<T>();
        if const { T::__HOOKS.is_some() } {
            registered.on_removal = Some(writes::run_removal_hook::<T>);
        }
        registered.validator = Some(record::validator::<T>);
        self.0.registry.register(&self.0.engine, registered, declaration::<T>())?;
        Ok(Collection::new(self.clone()))
    }

    /// Returns what [`register`](Self::register) would do and what its checks would refuse, without
    /// changing anything. This works even while another type is registered for the collection.
    pub fn plan<T: Document>(&self) -> Result<RegisterPlan> {
        self.0.registry.plan(&self.0.engine, declaration::<T>())
    }

    /// Returns every schema that a collection has had, in order of first use. The list is empty if the
    /// file has no such collection.
    pub fn schema_versions(&self, collection: &str) -> Result<Vec<Schema>> {
        Ok(self.0.engine.snapshot()?.schemas(collection))
    }

    /// Runs `work` on one snapshot of all collections. Readers and writers do not wait for each other.
    #[doc = product_example!()]
    /// let count = db.read(|tx| tx.collection::<Product>()?.query().count())?;
    /// assert_eq!(count, 3);
    /// # Ok::<_, Error>(())
    /// ```
    pub fn read<O, E: From<Error>>(
        &self,
        work: impl FnOnce(&ReadTx<'_>) -> Result<O, E>,
    ) -> Result<O, E> {
        work(&ReadTx { registry: &self.0.registry, snapshot: &self.0.engine.snapshot()? })
    }

    /// Runs `work` in a transaction, which commits if `work` returns `Ok`, and rolls back on `Err` or a
    /// panic. Later writers wait meanwhile, and so may earlier writers that share its commit. So `work`
    /// must never wait for another thread's write to return.
    ///
    /// Inside `work`, write through `tx`: any other write on this thread fails with
    /// [`Error::NestedWrite`]. After a rollback, your structs keep the ids, times and revisions that were
    /// filled in.
    #[doc = product_example!()]
    /// db.write(|tx| {
    ///     tx.collection::<Product>()?.delete(1)?;
    ///     tx.collection::<Product>()?.delete(2)
    /// })?;
    /// assert_eq!(products.query().count()?, 1);
    /// # Ok::<_, Error>(())
    /// ```
    pub fn write<O, E: From<Error>>(
        &self,
        work: impl FnOnce(&WriteTx<'_>) -> Result<O, E>,
    ) -> Result<O, E> {
        let (mut work, mut outcome) = (Some(work), None);
        self.write_dyn(&mut |tx| {
            outcome = work.take().map(|work| work(tx));
            matches!(outcome, Some(Ok(_)))
        })?;
        outcome.expect("the work ran, since the transaction began")
    }

    /// The non-generic part of `write`. Commits if `work` returns true.
    fn write_dyn(&self, work: &mut dyn FnMut(&WriteTx<'_>) -> bool) -> Result<()> {
        self.0.engine.write(&mut |mut writer| {
            let (registry, shared) = (&self.0.registry, RefCell::new(&mut writer));
            Ok(work(&WriteTx { registry, writer: &shared }) && writer.finish()?)
        })
    }

    /// Lists the stale indexes: those in the file that the registered types no longer declare.
    pub fn stale_indexes(&self) -> Result<Vec<StaleIndex>> {
        let registered = self.0.registry.collections();
        Ok(ddl::stale_indexes(&*self.0.engine.snapshot()?, &registered))
    }

    /// Drops the [stale indexes](Self::stale_indexes) in one transaction, and returns them.
    pub fn drop_stale_indexes(&self) -> Result<Vec<StaleIndex>> {
        let WriteSink { registry, writer } = self.sink();
        writer.with(|writer| ddl::drop_stale_indexes(writer, &registry.collections()))
    }

    /// Checks every collection in the file, registered or not. The report lists pages that fail their
    /// checksum, malformed documents, broken rules and references, and indexes, views, feeds and
    /// attachments that disagree with the documents. A check flushes deferred writes, and changes no
    /// content.
    #[doc = product_example!()]
    /// let report = db.check()?;
    /// assert!(report.is_ok(), "{report}");
    /// # Ok::<_, Error>(())
    /// ```
    pub fn check(&self) -> Result<CheckReport> {
        let engine = &self.0.engine;
        check::check(engine.snapshot(), engine.functions(), engine.verify())
    }

    /// Runs a [`check`](Self::check), and rebuilds the faulty data that can be derived from the
    /// documents: indexes, views, id sequences, and the reference counts of shared attachments. A view
    /// that this `Db` has not defined is rebuilt by the next call of [`view`](Collection::view). No
    /// document is changed or removed, even a malformed one. If a page fails its checksum, nothing is
    /// changed.
    pub fn repair(&self) -> Result<RepairReport> {
        check::repair(&|| self.check(), &self.0.engine)
    }

    /// Copies one snapshot of the database into a new, compact file, while writers continue.
    ///
    /// The backup appears only once it is complete. Fails with [`Error::Io`] if `path` exists, and with
    /// [`Error::Corrupt`] if a page of the database fails its checksum.
    #[doc = product_example!()]
    /// # let folder = tempfile::tempdir()?;
    /// let path = folder.path().join("backup.db");
    /// db.backup(&path)?;
    /// assert_eq!(Db::open(&path)?.register::<Product>()?.query().count()?, 3);
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<()> {
        self.0.engine.backup(path.as_ref())
    }

    /// Packs the data and returns the free space to the file system. Readers and writers wait meanwhile,
    /// and later inserts are slower until the full pages have split. After a
    /// [`purge`](Collection::purge), it also rewrites every table and overwrites the free pages.
    ///
    /// Fails with [`Error::Busy`] if an iterator, an attachment's reader or a [`read`](Self::read)
    /// stays open, in any process, and with [`Error::Corrupt`] if a page fails its checksum.
    pub fn compact(&self) -> Result<()> {
        self.0.engine.compact()
    }

    /// Syncs all writes so far to the disk. Only [`Durability::Deferred`](crate::Durability::Deferred)
    /// needs this. Like a write, it fails with [`Error::Io`] if the file was deleted or replaced.
    pub fn flush(&self) -> Result<()> {
        self.0.engine.flush()
    }

    /// Waits for the current writer, then closes and unlocks the file. Every handle then fails
    /// with [`Error::Closed`]. Closing again does nothing.
    ///
    /// Fails with [`Error::Io`] if the file was overwritten, or if unflushed writes are lost because the
    /// file was deleted or replaced. The database is closed even then.
    pub fn close(&self) -> Result<()> {
        self.0.engine.close()
    }
}

impl ReadTx<'_> {
    /// Returns the collection of `T`, as this transaction sees it.
    ///
    /// Fails with [`Error::NotRegistered`] unless `T` is registered.
    pub fn collection<T: Document>(&self) -> Result<Collection<T, Self>> {
        self.registry.require(registered_type::<T>()).map(|()| Collection::new(*self))
    }
}

impl WriteTx<'_> {
    /// Returns the collection of `T`, to read and write inside this transaction.
    ///
    /// Fails with [`Error::NotRegistered`] unless `T` is registered.
    pub fn collection<T: Document>(&self) -> Result<Collection<T, Self>> {
        self.registry.require(registered_type::<T>()).map(|()| Collection::new(*self))
    }
}
