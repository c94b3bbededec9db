//! `Writer`, the context of a write transaction: its tables, its catalog and its savepoints.
//!
//! A writer knows nothing of documents or indexes. Each ability is a module of functions that take a
//! writer, or only its transaction or a reader where that is enough.

use std::sync::Arc;

use foldhash::HashMap;

use super::catalog::{Catalog, Collection, ViewFunctions};
use super::reader::CollectionReader;
use crate::backend::{TableId, Transaction, UndoPoint};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;

/// The last id that each collection's sequence has generated since the database was opened.
///
/// This outlives the rollback of a transaction. The app's struct keeps an id from such a transaction,
/// and saving the struct later must not overwrite another document.
pub(crate) type IssuedIds = HashMap<TableId, u64>;

/// How deep hooks and new link targets may start further writes.
const MAX_NESTING: usize = 32;

/// The settings and state that all writers of one open database share.
pub(crate) struct WriterShared {
    pub(crate) max_document_size: usize,
    /// The store's session number, from which feeds make their epochs.
    pub(crate) session: u64,
    pub(crate) functions: ViewFunctions,
}

pub(crate) struct Writer<'t> {
    pub(crate) transaction: Transaction<'t>,
    /// The catalog as this transaction has changed it so far.
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) issued: &'t mut IssuedIds,
    pub(crate) shared: &'t WriterShared,
    removals_at_commit: Vec<(TableId, KeyRange)>,
    /// The collection that `open` last returned, and the catalog that it came from.
    last_opened: Option<(Arc<Catalog>, Arc<Collection>)>,
    is_autocommit: bool,
    open_savepoints: usize,
}

/// A state that a writer can roll back to. Savepoints must be ended in reverse order of creation.
pub(super) struct Savepoint {
    undo: Option<UndoPoint>,
    catalog: Arc<Catalog>,
    issued: IssuedIds,
    removals_at_commit: usize,
}

impl<'t> Writer<'t> {
    pub(super) fn new(
        transaction: Transaction<'t>,
        catalog: Arc<Catalog>,
        issued: &'t mut IssuedIds,
        shared: &'t WriterShared,
    ) -> Self {
        let (removals_at_commit, last_opened, is_autocommit, open_savepoints) = Default::default();
        Self {
            transaction,
            catalog,
            issued,
            shared,
            removals_at_commit,
            last_opened,
            is_autocommit,
            open_savepoints,
        }
    }

    /// Declares that the transaction holds one operation, and is rolled back if that fails. The
    /// outermost savepoint then needs no undo log.
    pub(super) fn autocommit(self) -> Self {
        Self { is_autocommit: true, ..self }
    }

    /// Returns whether a failure now would roll back the whole transaction.
    pub(super) fn needs_no_undo(&self) -> bool {
        self.is_autocommit && self.open_savepoints == 0
    }

    pub(crate) fn has(&self, collection: &str) -> bool {
        self.catalog.find(collection).is_some()
    }

    /// Finds a collection, and opens every table that a reader of it needs.
    pub(crate) fn open(&mut self, name: &str) -> Result<Arc<Collection>> {
        if let Some((catalog, collection)) = &self.last_opened
            && Arc::ptr_eq(catalog, &self.catalog)
            && collection.name() == name
        {
            return Ok(Arc::clone(collection));
        }
        let collection = Arc::clone(self.catalog.get(name)?);
        let references = collection.schema.references.iter();
        let targets = references.filter_map(|one| Some(self.catalog.find(&one.collection)?.table));
        for table in collection.tables().chain(targets).chain(self.catalog.attachments) {
            self.transaction.open(table)?;
        }
        self.last_opened = Some((Arc::clone(&self.catalog), Arc::clone(&collection)));
        Ok(collection)
    }

    pub(crate) fn reader(&mut self, name: &str) -> Result<CollectionReader<'_>> {
        let collection = self.open(name)?;
        Ok(self.reader_of(&collection))
    }

    /// Like `reader`, but a missing collection reads as an empty, schemaless one.
    pub(crate) fn reader_or_empty(&mut self, name: &str) -> Result<CollectionReader<'_>> {
        if self.has(name) { self.reader(name) } else { Ok(CollectionReader::absent(name)) }
    }

    /// Returns a reader of a collection that has been opened already.
    pub(crate) fn reader_of(&self, collection: &Arc<Collection>) -> CollectionReader<'_> {
        CollectionReader::of_transaction(&self.transaction, &self.catalog, Arc::clone(collection))
    }

    /// Adds or replaces one collection in the stored catalog.
    pub(super) fn store_collection(&mut self, collection: Collection) -> Result<()> {
        let mut catalog = Catalog::clone(&self.catalog);
        catalog.put(collection);
        self.store_catalog(catalog)
    }

    /// Stores a changed copy of the catalog.
    pub(super) fn store_catalog(&mut self, mut catalog: Catalog) -> Result<()> {
        if let Some((name, reason)) = catalog.find_unreplicable() {
            return Err(Error::collection(name, reason));
        }
        catalog.store(&mut self.transaction, &self.catalog)?;
        self.catalog = Arc::new(catalog);
        Ok(())
    }

    /// Starts a savepoint. `collection` is named in the error if savepoints are nested too deep.
    pub(super) fn savepoint(&mut self, collection: &str) -> Result<Savepoint> {
        if self.open_savepoints == MAX_NESTING {
            return Err(Error::Limit {
                collection: collection.to_owned(),
                reason: format!(
                    "writes are nested more than {MAX_NESTING} deep; look for a hook that starts \
                     itself again, or insert a long chain of new link targets one by one"
                ),
            });
        }
        let can_be_caught = !self.needs_no_undo();
        self.open_savepoints += 1;
        Ok(Savepoint {
            undo: can_be_caught.then(|| self.transaction.savepoint()),
            catalog: Arc::clone(&self.catalog),
            issued: self.issued.clone(),
            removals_at_commit: self.removals_at_commit.len(),
        })
    }

    /// Keeps or undoes everything that was done since the savepoint.
    pub(super) fn end_savepoint(&mut self, savepoint: Savepoint, keep: bool) {
        self.open_savepoints -= 1;
        if let Some(undo) = savepoint.undo {
            self.transaction.end_savepoint(undo, keep);
        }
        if !keep {
            (self.catalog, *self.issued) = (savepoint.catalog, savepoint.issued);
            self.removals_at_commit.truncate(savepoint.removals_at_commit);
        }
    }

    /// Removes large values just before the commit, when no savepoint has to keep a copy of them.
    pub(super) fn remove_at_commit(&mut self, table: TableId, range: KeyRange) {
        self.removals_at_commit.push((table, range));
    }

    /// Carries out the postponed removals, and returns whether there is anything to commit.
    pub(crate) fn finish(&mut self) -> Result<bool> {
        for (table, range) in std::mem::take(&mut self.removals_at_commit) {
            self.transaction.discard(table, range)?;
        }
        self.transaction.finish()
    }
}
