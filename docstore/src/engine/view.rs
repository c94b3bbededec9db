//! A collection as one transaction sees it. Every read goes through a `View`.

use std::sync::Arc;

use super::catalog::{Catalog, Collection};
use crate::error::Result;
use crate::storage::{self, Table, TableId, Transaction};

/// The data and the catalog as one commit left them.
pub(crate) struct Snapshot {
    pub(super) tables: storage::Snapshot,
    pub(super) catalog: Arc<Catalog>,
}

impl Snapshot {
    pub(crate) fn view(&self, collection: &str) -> Result<View<'_>> {
        let collection = Arc::clone(self.catalog.get(collection)?);
        Ok(View { collection, tables: Tables::Snapshot(&self.tables) })
    }

    /// A view whose tables need no borrow, for an iterator that the app keeps.
    pub(crate) fn shared_view(self: Arc<Self>, collection: &str) -> Result<View<'static>> {
        let collection = Arc::clone(self.catalog.get(collection)?);
        Ok(View { collection, tables: Tables::Shared(self) })
    }
}

pub(crate) struct View<'a> {
    pub(crate) collection: Arc<Collection>,
    tables: Tables<'a>,
}

enum Tables<'a> {
    Snapshot(&'a storage::Snapshot),
    Shared(Arc<Snapshot>),
    Transaction(&'a Transaction<'a>),
}

impl<'a> View<'a> {
    /// The collection's tables must be open in the transaction.
    pub(super) fn of_transaction(
        transaction: &'a Transaction<'a>,
        collection: Arc<Collection>,
    ) -> Self {
        Self { collection, tables: Tables::Transaction(transaction) }
    }

    pub(super) fn table(&self, id: TableId) -> Result<Table<'a>> {
        match &self.tables {
            Tables::Snapshot(snapshot) => snapshot.table(id),
            Tables::Shared(snapshot) => snapshot.tables.shared_table(id),
            Tables::Transaction(transaction) => Ok(transaction.table(id)),
        }
    }

    /// The record under an id's key.
    pub(crate) fn get(&self, key: &[u8]) -> Result<Option<storage::Bytes<'a>>> {
        self.table(self.collection.table)?.get(key)
    }
}
