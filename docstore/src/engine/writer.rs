//! A write transaction, with the catalog as that transaction sees it.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use super::attachments::chunks;
use super::catalog::{Catalog, Collection, ViewFunctions};
use super::reader::CollectionReader;
use crate::backend::{TableId, Transaction, UndoPoint};
use crate::error::{Error, Result};

/// The last number that each collection's sequence gave out since the database was opened.
///
/// It outlives a rollback. The app's struct keeps an id from a transaction that was rolled
/// back, and saving it later must not overwrite another document.
pub(crate) type IssuedIds = HashMap<TableId, u64>;

/// How deep hooks and new link targets may start further writes.
const MAX_NESTING: usize = 32;

/// What all writers of one open database share.
pub(crate) struct WriterShared {
    pub(crate) max_document_size: usize,
    /// Random. The epochs of feeds are made from it.
    pub(crate) session: u64,
    pub(crate) functions: ViewFunctions,
}

pub(crate) struct Writer<'t> {
    pub(crate) transaction: Transaction<'t>,
    pub(super) catalog: Arc<Catalog>,
    pub(super) issued: &'t mut IssuedIds,
    pub(crate) shared: &'t WriterShared,
    /// The numbers of content that no attachment uses any more. It is removed last, when no
    /// savepoint would have to keep it in memory.
    pub(super) unused: Vec<u64>,
    /// An index that is built leaves out the malformed records, and does not fail on them.
    pub(super) is_repairing: bool,
    /// The transaction is for one operation, and is rolled back if that fails.
    is_alone: bool,
    open_marks: usize,
}

/// The start of a write of several steps. It must be given to `Writer::end`, latest first.
pub(crate) struct Savepoint {
    savepoint: Option<UndoPoint>,
    catalog: Arc<Catalog>,
    issued: IssuedIds,
    unused: usize,
}

impl<'t> Writer<'t> {
    pub(crate) fn new(
        transaction: Transaction<'t>,
        catalog: Arc<Catalog>,
        issued: &'t mut IssuedIds,
        shared: &'t WriterShared,
    ) -> Self {
        let (unused, is_repairing, is_alone, open_marks) = Default::default();
        Self { transaction, catalog, issued, shared, unused, is_repairing, is_alone, open_marks }
    }

    /// Promises that the first error ends the transaction, which saves keeping what to undo.
    pub(crate) fn alone(self) -> Self {
        Self { is_alone: true, ..self }
    }

    /// Finds a collection, and opens the tables that a `CollectionReader` of it reads.
    pub(crate) fn open(&mut self, name: &str) -> Result<Arc<Collection>> {
        let collection = Arc::clone(self.catalog.get(name)?);
        let references = collection.schema.references.iter();
        let targets = references.filter_map(|one| Some(self.catalog.find(&one.collection)?.table));
        for table in collection.tables().chain(targets).chain(self.catalog.attachments) {
            self.transaction.open(table)?;
        }
        Ok(collection)
    }

    pub(crate) fn reader(&mut self, name: &str) -> Result<CollectionReader<'_>> {
        let collection = self.open(name)?;
        Ok(self.reader_of(&collection))
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.catalog.find(name).is_some()
    }

    /// For a collection that is open.
    pub(crate) fn reader_of(&self, collection: &Arc<Collection>) -> CollectionReader<'_> {
        CollectionReader::of_transaction(&self.transaction, &self.catalog, Arc::clone(collection))
    }

    pub(super) fn store(&mut self, collection: Collection) -> Result<()> {
        let mut catalog = Catalog::clone(&self.catalog);
        catalog.put(collection);
        self.store_catalog(catalog)
    }

    /// Stores a changed copy of the catalog.
    pub(super) fn store_catalog(&mut self, mut catalog: Catalog) -> Result<()> {
        if let Some((name, reason)) = catalog.unreplicable() {
            return Err(Error::collection(name, reason));
        }
        catalog.store(&mut self.transaction, &self.catalog)?;
        self.catalog = Arc::new(catalog);
        Ok(())
    }

    /// `collection` is for the message if marks are nested too deep.
    pub(crate) fn mark(&mut self, collection: &str) -> Result<Savepoint> {
        if self.open_marks == MAX_NESTING {
            return Err(Error::Limit {
                collection: collection.to_owned(),
                reason: format!(
                    "writes are nested more than {MAX_NESTING} deep; look for a hook that starts \
                     itself again, or insert a long chain of new link targets one by one"
                ),
            });
        }
        let can_be_caught = !self.is_alone || self.open_marks > 0;
        self.open_marks += 1;
        Ok(Savepoint {
            savepoint: can_be_caught.then(|| self.transaction.savepoint()),
            catalog: Arc::clone(&self.catalog),
            issued: self.issued.clone(),
            unused: self.unused.len(),
        })
    }

    /// Keeps or undoes all that was done since the mark.
    pub(crate) fn end(&mut self, mark: Savepoint, keep: bool) {
        self.open_marks -= 1;
        if let Some(savepoint) = mark.savepoint {
            self.transaction.end(savepoint, keep);
        }
        if !keep {
            (self.catalog, *self.issued) = (mark.catalog, mark.issued);
            self.unused.truncate(mark.unused);
        }
    }

    /// Runs steps that do not lend out the writer, under one mark.
    pub(super) fn atomically<O>(
        &mut self,
        collection: &str,
        steps: impl FnOnce(&mut Self) -> Result<O>,
    ) -> Result<O> {
        let mark = self.mark(collection)?;
        // A view's function may panic, and the app may catch that and commit.
        let outcome = catch_unwind(AssertUnwindSafe(|| steps(self)));
        self.end(mark, matches!(outcome, Ok(Ok(_))));
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }

    /// Does what was left for last, and says whether there is anything to commit.
    pub(crate) fn finish(&mut self) -> Result<bool> {
        for number in std::mem::take(&mut self.unused) {
            self.discard_content(number)?;
        }
        self.transaction.finish()
    }

    /// For content that is newer than every open mark.
    pub(super) fn discard_content(&mut self, number: u64) -> Result<()> {
        let Some(table) = self.catalog.attachments else { return Ok(()) };
        self.transaction.discard(table, chunks(number))
    }
}
