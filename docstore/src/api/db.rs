//! What can be done with a whole database.

use std::cell::RefCell;
use std::path::Path;

use super::collection::Collection;
use super::document::{Document, registered_type};
use super::handle::{Db, ReadTx, WriteTx};
use super::options::Options;
use super::record::{self, declaration};
use super::scope::Sink;
use super::scope::sealed::HasSink;
use super::writes;
use crate::engine::catalog::StaleIndex;
use crate::engine::check::{self, CheckReport, RepairReport};
use crate::engine::ddl;
use crate::engine::evolve::RegisterPlan;
use crate::error::{Error, Result};
use crate::model::schema::Schema;

impl Db {
    /// Opens the database in a file, and creates it if the file is missing or empty. A file of an earlier
    /// format is upgraded, and older builds then refuse it.
    ///
    /// Fails with [`Error::NotADatabase`], [`Error::NewerFormat`] or [`Error::Locked`], and
    /// then leaves the file untouched.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::options().open(path)
    }

    /// Makes an empty database that lives in memory until it is dropped.
    pub fn in_memory() -> Result<Self> {
        Self::options().in_memory()
    }

    /// The default settings, to change before opening.
    pub fn options() -> Options {
        Options::default()
    }

    /// Makes `T` the type of its collection, and creates the collection if need be.
    ///
    /// It compares `T` with the stored schema, checks the documents where a change calls for that,
    /// and builds new and changed indexes: all or nothing. No index is dropped, and if nothing
    /// changed, nothing is written.
    ///
    /// Fails with [`Error::Schema`] if the declaration is wrong, another type has the collection,
    /// or the documents do not fit `T`; and with [`Error::UniqueViolation`], [`Error::Validation`]
    /// or [`Error::Reference`] if they break a new unique index, rule or reference.
    pub fn register<T: Document>(&self) -> Result<Collection<T>> {
        let mut registered = registered_type::<T>();
        if const { T::__HOOKS.is_some() } {
            registered.on_removal = Some(writes::run_removal_hook::<T>);
        }
        registered.validator = Some(record::validator::<T>);
        self.0.registry.register(&self.0.engine, registered, declaration::<T>())?;
        Ok(Collection::new(self.clone()))
    }

    /// Says what [`register`](Self::register) would do, and changes nothing. It runs the checks,
    /// and lists in the plan what they refuse. Another type may have the collection meanwhile.
    pub fn plan<T: Document>(&self) -> Result<RegisterPlan> {
        self.0.registry.plan(&self.0.engine, declaration::<T>())
    }

    /// Every schema that a collection has had, in the order of their first use. It is empty if the
    /// file has no such collection.
    pub fn schema_versions(&self, collection: &str) -> Result<Vec<Schema>> {
        Ok(self.0.engine.snapshot()?.schemas(collection))
    }

    /// Runs `work` on one snapshot of all collections. It neither waits for a writer nor holds
    /// one up.
    pub fn read<O, E: From<Error>>(
        &self,
        work: impl FnOnce(&ReadTx<'_>) -> Result<O, E>,
    ) -> Result<O, E> {
        work(&ReadTx { registry: &self.0.registry, snapshot: &self.0.engine.snapshot()? })
    }

    /// Runs `work` in a transaction, which commits if it returns `Ok` and rolls back if it
    /// returns `Err` or panics. Other writers wait meanwhile, and so may those just before it,
    /// which share its sync. So `work` must not wait for another thread's write to return.
    ///
    /// Inside, write through `tx`: another write on this thread fails with
    /// [`Error::NestedWrite`]. After a rollback, structs keep the ids, times and revisions that
    /// they were given.
    ///
    /// ```
    /// # use docstore::{Db, Document, Error};
    /// #[derive(serde::Serialize, serde::Deserialize, Document)]
    /// struct Account {
    ///     id: u64,
    ///     balance: i64,
    /// }
    ///
    /// let db = Db::in_memory()?;
    /// let accounts = db.register::<Account>()?;
    /// db.write(|tx| {
    ///     let accounts = tx.collection::<Account>()?;
    ///     accounts.insert(&mut Account { id: 0, balance: 50 })?;
    ///     accounts.insert(&mut Account { id: 0, balance: -50 })
    /// })?;
    /// assert_eq!(accounts.query().count()?, 2);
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

    /// Commits if `work` returns true.
    fn write_dyn(&self, work: &mut dyn FnMut(&WriteTx<'_>) -> bool) -> Result<()> {
        self.0.engine.write(&mut |mut writer| {
            let (registry, shared) = (&self.0.registry, RefCell::new(&mut writer));
            Ok(work(&WriteTx { registry, writer: &shared }) && writer.finish()?)
        })
    }

    /// The indexes in the file that the registered types no longer declare. Changes nothing.
    pub fn stale_indexes(&self) -> Result<Vec<StaleIndex>> {
        let registered = self.0.registry.collections();
        Ok(ddl::stale_indexes(&*self.0.engine.snapshot()?, &registered))
    }

    /// Drops the [stale indexes](Self::stale_indexes) in one transaction, and returns them.
    pub fn drop_stale_indexes(&self) -> Result<Vec<StaleIndex>> {
        let Sink { registry, writer } = self.sink();
        writer.with(|writer| ddl::drop_stale_indexes(writer, &registry.collections()))
    }

    /// Reads every collection in the file, registered or not, and reports pages that fail their
    /// checksum, malformed documents, broken rules and references, and indexes, views, feeds and
    /// attachments that disagree with the documents. It flushes deferred writes, and changes no content.
    pub fn check(&self) -> Result<CheckReport> {
        let engine = &self.0.engine;
        check::check(engine.snapshot(), engine.functions(), engine.verify())
    }

    /// Runs a [`check`](Self::check), and makes anew what it finds wrong and what follows from the
    /// documents: indexes, id sequences, and the counts of shared attachments. No document is
    /// changed or removed, not even a malformed one. If a page fails its checksum, nothing is changed.
    pub fn repair(&self) -> Result<RepairReport> {
        check::repair(&|| self.check(), &self.0.engine)
    }

    /// Copies one snapshot into a new, compact file. Writers go on meanwhile.
    ///
    /// The file appears only once it is whole. Fails with [`Error::Io`] if it exists, and with
    /// [`Error::Corrupt`] if a page of this one fails its checksum.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<()> {
        self.0.engine.backup(path.as_ref())
    }

    /// Packs the data and gives the free space back to the file system. Readers and writers wait
    /// meanwhile, and later inserts are slower until the full pages have split. After a
    /// [`purge`](crate::Collection::purge) it also rewrites every table and overwrites the free pages.
    ///
    /// Fails with [`Error::Busy`] if an iterator, an attachment's reader or a [`read`](Self::read)
    /// stays open, in any process, and with [`Error::Corrupt`] if a page fails its checksum.
    pub fn compact(&self) -> Result<()> {
        self.0.engine.compact()
    }

    /// Brings all writes so far to the disk. Needed only with
    /// [`Durability::Deferred`](crate::Durability::Deferred). Like a write, it fails with
    /// [`Error::Io`] if the file was deleted or replaced.
    pub fn flush(&self) -> Result<()> {
        self.0.engine.flush()
    }

    /// Waits for the current writer, then closes and unlocks the file. Every handle then fails
    /// with [`Error::Closed`]. Closing again does nothing.
    ///
    /// Fails with [`Error::Io`], and closes all the same, if the file was overwritten, or if unflushed
    /// writes are lost because it was deleted or replaced.
    pub fn close(&self) -> Result<()> {
        self.0.engine.close()
    }
}

impl ReadTx<'_> {
    /// The collection of `T`, as this transaction sees it.
    ///
    /// Fails with [`Error::NotRegistered`] unless `T` is registered.
    pub fn collection<T: Document>(&self) -> Result<Collection<T, Self>> {
        self.registry.require(registered_type::<T>()).map(|()| Collection::new(*self))
    }
}

impl WriteTx<'_> {
    /// The collection of `T`, to read and write inside this transaction.
    ///
    /// Fails with [`Error::NotRegistered`] unless `T` is registered.
    pub fn collection<T: Document>(&self) -> Result<Collection<T, Self>> {
        self.registry.require(registered_type::<T>()).map(|()| Collection::new(*self))
    }
}
