//! A collection as one transaction sees it. Every read goes through a `CollectionReader`.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::catalog::{Catalog, Collection, SecondaryIndex, read_counter};
use crate::backend::{self, META, SetTable, Table, TableId, Transaction};
use crate::error::Result;
use crate::model::key::KeyRange;
use crate::model::schema::Schema;

/// The data and the catalog as one commit left them.
pub(crate) struct Snapshot {
    pub(super) tables: backend::StoreSnapshot,
    pub(crate) catalog: Arc<Catalog>,
}

impl Snapshot {
    pub(crate) fn reader(&self, collection: &str) -> Result<CollectionReader<'_>> {
        let collection = Arc::clone(self.catalog.get(collection)?);
        Ok(CollectionReader { collection, tables: Tables::Snapshot(self) })
    }

    /// Like `reader`, but a missing collection reads as an empty, schemaless one.
    pub(crate) fn reader_or_empty(&self, name: &str) -> Result<CollectionReader<'_>> {
        if self.has(name) { self.reader(name) } else { Ok(CollectionReader::absent(name)) }
    }

    pub(crate) fn has(&self, collection: &str) -> bool {
        self.catalog.find(collection).is_some()
    }

    pub(crate) fn collections(&self) -> Vec<String> {
        self.catalog.collections().map(|collection| collection.name().to_owned()).collect()
    }

    /// The names of those that have run, in order.
    pub(crate) fn migrations(&self) -> Vec<String> {
        self.catalog.migrations.iter().map(|one| one.name.clone()).collect()
    }

    /// Every schema that the collection has had.
    pub(crate) fn schemas(&self, collection: &str) -> Vec<Schema> {
        let versions =
            self.catalog.find(collection).into_iter().flat_map(|one| one.history.versions());
        let mut schemas = Vec::new();
        for version in versions {
            schemas.extend((!schemas.contains(&version.schema)).then(|| version.schema.clone()));
        }
        schemas
    }

    /// A view whose tables need no borrow, for an iterator that the app keeps.
    pub(crate) fn shared_reader(
        self: Arc<Self>,
        collection: &str,
    ) -> Result<CollectionReader<'static>> {
        let collection = Arc::clone(self.catalog.get(collection)?);
        Ok(CollectionReader { collection, tables: Tables::Shared(self) })
    }
}

/// Which documents of a collection with soft deletes a read is about.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize)]
pub(crate) enum Visibility {
    #[default]
    Live,
    Deleted,
    All,
}

pub(crate) struct CollectionReader<'a> {
    pub(crate) collection: Arc<Collection>,
    tables: Tables<'a>,
}

#[derive(Clone)]
enum Tables<'a> {
    Snapshot(&'a Snapshot),
    Shared(Arc<Snapshot>),
    Transaction(&'a Transaction<'a>, &'a Catalog),
    Draft(&'a backend::StoreSnapshot, &'a Catalog),
    Absent(Arc<Catalog>),
}

impl<'a> CollectionReader<'a> {
    /// The collection's tables, the documents that it refers to and the attachments must be
    /// open in the transaction.
    pub(super) fn of_transaction(
        transaction: &'a Transaction<'a>,
        catalog: &'a Catalog,
        collection: Arc<Collection>,
    ) -> Self {
        Self { collection, tables: Tables::Transaction(transaction, catalog) }
    }

    /// Committed data under a catalog that is not stored.
    pub(super) fn of_draft(
        tables: &'a backend::StoreSnapshot,
        catalog: &'a Catalog,
        collection: Arc<Collection>,
    ) -> Self {
        Self { collection, tables: Tables::Draft(tables, catalog) }
    }

    /// A raw collection that nothing has been written to.
    pub(crate) fn absent(name: &str) -> Self {
        Self {
            collection: Arc::new(Collection::usual(name)),
            tables: Tables::Absent(Arc::default()),
        }
    }

    pub(crate) fn exists(&self) -> bool {
        !matches!(self.tables, Tables::Absent(_))
    }

    /// The last number that the id sequence has reached.
    pub(crate) fn sequence(&self) -> Result<u64> {
        read_counter(&self.table(META)?, &self.collection.sequence_key())
    }

    /// The bytes in the file of the documents, of the feed, and of each index.
    pub(crate) fn sizes(&self) -> Result<(u64, u64, BTreeMap<String, u64>)> {
        let feed = self.collection.feed.as_ref().map_or(Ok(0), |one| self.table(one.table)?.size());
        let indexes = self.collection.list_indexes();
        let indexes = indexes.map(|(table, index)| Ok((index.name, self.table(table)?.size()?)));
        Ok((self.table(self.collection.table)?.size()?, feed?, indexes.collect::<Result<_>>()?))
    }

    pub(crate) fn table(&self, id: TableId) -> Result<Table<'a>> {
        match &self.tables {
            Tables::Snapshot(snapshot) => snapshot.tables.table(id),
            Tables::Shared(snapshot) => snapshot.tables.shared_table(id),
            Tables::Transaction(transaction, _) => Ok(transaction.table(id)),
            Tables::Draft(tables, _) => tables.table(id),
            Tables::Absent(_) => Ok(Table::EMPTY),
        }
    }

    pub(super) fn entries(&self, index: &SecondaryIndex) -> Result<SetTable<'a>> {
        Ok(SetTable { table: self.table(index.table)?, is_packed: index.is_packed() })
    }

    pub(crate) fn catalog(&self) -> &Catalog {
        match &self.tables {
            Tables::Snapshot(snapshot) => &snapshot.catalog,
            Tables::Shared(snapshot) => &snapshot.catalog,
            Tables::Transaction(_, catalog) | Tables::Draft(_, catalog) => catalog,
            Tables::Absent(catalog) => catalog,
        }
    }

    /// A collection that this one refers to, if it exists yet. It serves only for `get`.
    pub(crate) fn target(&self, name: &str) -> Option<Self> {
        let mut references = self.collection.schema.references.iter();
        let collection =
            self.catalog().find(name).filter(|_| references.any(|r| r.collection == name));
        Some(Self { collection: Arc::clone(collection?), tables: self.tables.clone() })
    }

    /// The record under an id's key.
    pub(crate) fn get(
        &self,
        key: &[u8],
        visible: Visibility,
    ) -> Result<Option<backend::Bytes<'a>>> {
        let found = self.table(self.collection.table)?.get(key)?;
        let Some(record) = found else { return Ok(None) };
        Ok(self.shows(key, &record, visible).then_some(record))
    }

    /// Like `get`, but a malformed record counts as none.
    pub(crate) fn get_well_formed(
        &self,
        key: &[u8],
        visible: Visibility,
    ) -> Result<Option<backend::Bytes<'a>>> {
        Ok(self.get(key, visible)?.filter(|record| !self.collection.is_malformed(record)))
    }

    /// Gives `visit` the key and record of each document that is not malformed, soft-deleted or not.
    pub(super) fn each_well_formed(
        &self,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut documents = self.table(self.collection.table)?.scan(vec![KeyRange::ALL], false);
        let visited = documents.find(|key, record| {
            if !self.collection.is_malformed(record) {
                visit(key, record)?;
            }
            Ok(false)
        });
        visited.map(drop)
    }

    /// A record that is too malformed to tell counts as live, so that reading it reports the
    /// damage, and deleting it works.
    #[inline]
    pub(super) fn shows(&self, key: &[u8], record: &[u8], visible: Visibility) -> bool {
        let is_deleted = || self.collection.is_deleted(key, record).unwrap_or(false);
        visible == Visibility::All || is_deleted() == (visible == Visibility::Deleted)
    }

    /// Like `get`, for a write that needs the document.
    pub(crate) fn require(&self, key: &[u8], visible: Visibility) -> Result<backend::Bytes<'a>> {
        match self.get(key, visible)? {
            Some(record) => Ok(record),
            None => {
                Err(self.collection.not_found(key, self.get(key, Visibility::Deleted)?.is_some()))
            }
        }
    }
}
