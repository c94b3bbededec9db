//! A write transaction, with the catalog as that transaction sees it.

use std::collections::HashMap;
use std::sync::Arc;

use crate::engine::catalog::{Catalog, Collection};
use crate::engine::view::View;
use crate::error::Result;
use crate::storage::{TableId, Transaction};

/// The last number that each collection's sequence gave out since the database was opened.
///
/// It outlives a rollback. The app's struct keeps an id from a transaction that was rolled
/// back, and saving it later must not overwrite another document.
pub(crate) type Issued = HashMap<TableId, u64>;

pub(crate) struct Writer<'t> {
    pub(super) transaction: Transaction<'t>,
    pub(super) catalog: Arc<Catalog>,
    pub(super) issued: &'t mut Issued,
    pub(super) max_document_size: usize,
}

impl<'t> Writer<'t> {
    pub(in crate::engine) fn new(
        transaction: Transaction<'t>,
        catalog: Arc<Catalog>,
        issued: &'t mut Issued,
        max_document_size: usize,
    ) -> Self {
        Self { transaction, catalog, issued, max_document_size }
    }

    /// Finds a collection, and opens its tables.
    pub(super) fn open(&mut self, name: &str) -> Result<Arc<Collection>> {
        let collection = Arc::clone(self.catalog.get(name)?);
        collection.tables().try_for_each(|table| self.transaction.open(table))?;
        Ok(collection)
    }

    pub(crate) fn view(&mut self, name: &str) -> Result<View<'_>> {
        let collection = self.open(name)?;
        Ok(View::of_transaction(&self.transaction, collection))
    }

    pub(super) fn store(&mut self, collection: Collection) -> Result<()> {
        Arc::make_mut(&mut self.catalog).store(&mut self.transaction, collection)
    }

    /// Whether there is anything to commit.
    pub(crate) fn finish(&self) -> Result<bool> {
        self.transaction.finish()
    }
}
