//! A collection as one transaction sees it. Every read goes through a `CollectionReader`.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::catalog::{Catalog, Collection, SecondaryIndex, read_counter};
use crate::backend::{Bytes, META, SetTable, StoreSnapshot, Table, TableId, Transaction};
use crate::error::Result;
use crate::model::key::KeyRange;
use crate::model::schema::Schema;

/// The data and the catalog as one commit left them.
pub(crate) struct Snapshot {
    pub(super) tables: StoreSnapshot,
    pub(crate) catalog: Arc<Catalog>,
}

impl Snapshot {
    pub(crate) fn reader(&self, collection: &str) -> Result<CollectionReader<'_>> {
        let collection = Arc::clone(self.catalog.get(collection)?);
        Ok(CollectionReader { collection, tables: TableSource::Snapshot(self) })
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

    /// Returns the names of the migrations that have run, in order.
    pub(crate) fn migrations(&self) -> Vec<String> {
        self.catalog.migrations.iter().map(|migration| migration.name.clone()).collect()
    }

    /// Returns every distinct schema that the collection has had.
    pub(crate) fn schemas(&self, collection: &str) -> Vec<Schema> {
        let (collection, mut schemas) = (self.catalog.find(collection), Vec::new());
        for version in collection.iter().flat_map(|collection| collection.history.versions()) {
            schemas.extend((!schemas.contains(&version.schema)).then(|| version.schema.clone()));
        }
        schemas
    }

    /// Returns a reader that owns its snapshot, for an iterator that the app keeps.
    pub(crate) fn shared_reader(self: Arc<Self>, name: &str) -> Result<CollectionReader<'static>> {
        let collection = Arc::clone(self.catalog.get(name)?);
        Ok(CollectionReader { collection, tables: TableSource::Shared(self) })
    }
}

/// Which documents a read sees in a collection with soft deletes.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize)]
pub(crate) enum Visibility {
    #[default]
    Live,
    Deleted,
    All,
}

pub(crate) struct CollectionReader<'a> {
    pub(crate) collection: Arc<Collection>,
    tables: TableSource<'a>,
}

#[derive(Clone)]
enum TableSource<'a> {
    Snapshot(&'a Snapshot),
    Shared(Arc<Snapshot>),
    Transaction(&'a Transaction<'a>, &'a Catalog),
    Draft(&'a StoreSnapshot, &'a Catalog),
    Absent(Arc<Catalog>),
}

impl<'a> CollectionReader<'a> {
    /// Returns a reader in a write transaction. The collection's tables, the document tables of its
    /// reference targets, and the attachments' table must be open.
    pub(super) fn of_transaction(
        transaction: &'a Transaction<'a>,
        catalog: &'a Catalog,
        collection: Arc<Collection>,
    ) -> Self {
        Self { collection, tables: TableSource::Transaction(transaction, catalog) }
    }

    /// Returns a reader of committed data under a draft catalog, which has not been stored.
    pub(super) fn of_draft(
        tables: &'a StoreSnapshot,
        catalog: &'a Catalog,
        collection: Arc<Collection>,
    ) -> Self {
        Self { collection, tables: TableSource::Draft(tables, catalog) }
    }

    /// Returns an empty reader for a raw collection that does not exist yet.
    pub(crate) fn absent(name: &str) -> Self {
        let collection = Arc::new(Collection::default_raw(name));
        Self { collection, tables: TableSource::Absent(Arc::default()) }
    }

    pub(crate) fn exists(&self) -> bool {
        !matches!(self.tables, TableSource::Absent(_))
    }

    /// Returns the last number of the id sequence.
    pub(crate) fn sequence(&self) -> Result<u64> {
        read_counter(&self.table(META)?, &self.collection.sequence_key())
    }

    /// Returns the sizes in the file, in bytes, of the documents, the feed, and each index by name.
    pub(crate) fn sizes(&self) -> Result<(u64, u64, BTreeMap<String, u64>)> {
        let size = |table| self.table(table)?.size();
        let feed = self.collection.feed.as_ref().map_or(Ok(0), |feed| size(feed.table));
        let indexes = self.collection.list_indexes();
        let indexes = indexes.map(|(table, index)| Ok((index.name, size(table)?)));
        Ok((size(self.collection.table)?, feed?, indexes.collect::<Result<_>>()?))
    }

    pub(crate) fn table(&self, id: TableId) -> Result<Table<'a>> {
        match &self.tables {
            TableSource::Snapshot(snapshot) => snapshot.tables.table(id),
            TableSource::Shared(snapshot) => snapshot.tables.shared_table(id),
            TableSource::Transaction(transaction, _) => Ok(transaction.table(id)),
            TableSource::Draft(tables, _) => tables.table(id),
            TableSource::Absent(_) => Ok(Table::EMPTY),
        }
    }

    pub(super) fn entries(&self, index: &SecondaryIndex) -> Result<SetTable<'a>> {
        Ok(SetTable { table: self.table(index.table)?, is_packed: index.is_packed() })
    }

    pub(crate) fn catalog(&self) -> &Catalog {
        match &self.tables {
            TableSource::Snapshot(snapshot) => &snapshot.catalog,
            TableSource::Shared(snapshot) => &snapshot.catalog,
            TableSource::Transaction(_, catalog) | TableSource::Draft(_, catalog) => catalog,
            TableSource::Absent(catalog) => catalog,
        }
    }

    /// Returns a reader of a collection that this one refers to, if it exists. Use it only for `get`.
    pub(crate) fn target(&self, name: &str) -> Option<Self> {
        let mut references = self.collection.schema.references.iter();
        references.find(|reference| reference.collection == name)?;
        let collection = Arc::clone(self.catalog().find(name)?);
        Some(Self { collection, tables: self.tables.clone() })
    }

    /// Returns the record under an id's key, if the document is visible.
    pub(crate) fn get(&self, key: &[u8], visible: Visibility) -> Result<Option<Bytes<'a>>> {
        let record = self.table(self.collection.table)?.get(key)?;
        Ok(record.filter(|record| self.is_visible(key, record, visible)))
    }

    /// Like `get`, but a malformed record counts as missing.
    pub(crate) fn get_well_formed(
        &self,
        key: &[u8],
        visible: Visibility,
    ) -> Result<Option<Bytes<'a>>> {
        Ok(self.get(key, visible)?.filter(|record| !self.collection.is_malformed(record)))
    }

    /// Calls `visit` with the key and record of each well-formed document, including soft-deleted ones.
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

    /// Returns whether a read sees the record. A record whose `soft_delete` field cannot be read counts
    /// as live, so that reading it reports the damage, and deleting it works.
    #[inline]
    pub(super) fn is_visible(&self, key: &[u8], record: &[u8], visible: Visibility) -> bool {
        let is_deleted = || self.collection.is_deleted(key, record).unwrap_or(false);
        visible == Visibility::All || is_deleted() == (visible == Visibility::Deleted)
    }

    /// Like `get`, but fails with `NotFound` if the document is missing or not visible.
    pub(crate) fn require(&self, key: &[u8], visible: Visibility) -> Result<Bytes<'a>> {
        let Some(record) = self.get(key, visible)? else {
            let is_deleted = self.get(key, Visibility::Deleted)?.is_some();
            return Err(self.collection.not_found(key, is_deleted));
        };
        Ok(record)
    }
}
