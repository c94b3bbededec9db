//! The catalog, in which the file describes itself: each collection's schema, names, tables and indexes.
//!
//! The catalog is stored in the meta table, so it commits and rolls back with the data. Each change
//! increments a *generation* number there, which shows whether a copy in memory is still current.

mod collection;
mod deleted;
mod derived;
mod feed;
mod index;
mod index_info;
mod outdated;
mod schema_guard;
mod view_function;

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub(crate) use self::collection::{Collection, UpgradedRecord};
pub(crate) use self::deleted::DeletedSet;
pub(crate) use self::derived::map_derived;
pub(crate) use self::index::{
    IndexColumn, IndexFlags, PathIndex, SearchIndex, SecondaryIndex, TextField, UNBUILT, ViewIndex,
    ViewSignature,
};
pub use self::index_info::{IndexInfo, IndexKind, IndexOrigin, StaleIndex};
pub(crate) use self::outdated::{ABANDONED, with_version};
pub(crate) use self::schema_guard::SchemaGuard;
pub(crate) use self::view_function::{ViewFunction, ViewFunctions};
use crate::backend::{META, Table, TableId, Transaction};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;

const GENERATION_KEY: &[u8] = b"generation";
const ATTACHMENTS_KEY: &[u8] = b"attachments";
const MIGRATIONS_KEY: &[u8] = b"migrations";
const COLLECTION_PREFIX: &str = "collection/";

#[derive(Clone, Default)]
pub(crate) struct Catalog {
    generation: u64,
    collections: BTreeMap<String, Arc<Collection>>,
    /// The table of all attachments. It is created with the first attachment.
    pub(crate) attachments: Option<TableId>,
    /// The migrations that have run, in order.
    pub(super) migrations: Vec<AppliedMigration>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct AppliedMigration {
    pub(super) name: String,
    /// The collections that the migration's steps name, whether or not the file had them.
    pub(super) collections: Vec<String>,
}

impl Catalog {
    /// Reads the catalog from the meta table, or returns `cached` if that is current.
    pub(super) fn load(meta: &Table<'_>, cached: &Arc<Self>) -> Result<Arc<Self>> {
        let generation = read_counter(meta, GENERATION_KEY)?;
        // A lost counter also reads as zero, so that generation proves nothing.
        if generation == cached.generation && generation != 0 {
            return Ok(Arc::clone(cached));
        }
        let mut collections = BTreeMap::new();
        let mut rows = meta.scan(vec![KeyRange::prefix(COLLECTION_PREFIX.into())], false);
        while let Some(row) = rows.next()? {
            let damaged = |cause: String| {
                let key = String::from_utf8_lossy(&row.key);
                Error::corrupt(format!("the catalog entry {key} cannot be read: {cause}"))
            };
            let collection: Collection =
                serde_json::from_slice(&row.value).map_err(|error| damaged(error.to_string()))?;
            let sizes = 1..=IndexFlags::MAX_COLUMNS;
            if !collection.indexes.iter().all(|index| sizes.contains(&index.columns.len())) {
                return Err(damaged("an index has no fields, or too many".to_owned()));
            }
            if collection.search.iter().any(|index| index.fields.len() > SearchIndex::MAX_FIELDS) {
                return Err(damaged("the search index has too many fields".to_owned()));
            }
            if collection.history.version(collection.history.current()).is_none() {
                return Err(damaged("the current version of its schema is missing".to_owned()));
            }
            if row.key[COLLECTION_PREFIX.len()..] != *collection.name().as_bytes() {
                return Err(damaged("it describes another collection".to_owned()));
            }
            collections.insert(collection.name().to_owned(), Arc::new(collection));
        }
        let attachments = TableId::try_from(read_counter(meta, ATTACHMENTS_KEY)?)
            .map_err(|_| Error::corrupt("the number of the attachments' table is malformed"))?;
        let attachments = (attachments != META).then_some(attachments);
        let migrations = meta.get(MIGRATIONS_KEY)?.map(|names| serde_json::from_slice(&names));
        let migrations = migrations
            .unwrap_or(Ok(Vec::new()))
            .map_err(|_| Error::corrupt("the list of migrations is malformed"))?;
        let catalog = Self { generation, collections, attachments, migrations };
        let mut used = HashSet::from([META]);
        if !catalog.tables().all(|table| used.insert(table)) {
            return Err(Error::corrupt("the catalog gives one table two uses"));
        }
        Ok(Arc::new(catalog))
    }

    /// Returns every table except the meta table, each with whether it is packed.
    pub(super) fn tables_with_packing(&self) -> Vec<(TableId, bool)> {
        let indexes = self.collections().flat_map(|collection| &collection.indexes);
        let packed = indexes.filter(|index| index.is_packed()).map(|index| index.table);
        let deleted = self.collections().filter_map(|collection| collection.deleted.as_ref());
        let packed = HashSet::<_>::from_iter(packed.chain(deleted.map(|set| set.table)));
        self.tables().map(|table| (table, packed.contains(&table))).collect()
    }

    /// Adds or replaces a collection, in memory only.
    pub(super) fn put(&mut self, collection: Collection) -> Arc<Collection> {
        let collection = Arc::new(collection);
        self.collections.insert(collection.name().to_owned(), Arc::clone(&collection));
        collection
    }

    /// Removes a collection, in memory only.
    pub(super) fn remove(&mut self, name: &str) {
        self.collections.remove(name);
    }

    /// Writes the collections and migrations that differ from `stored`, the transaction's catalog.
    pub(super) fn store(&mut self, transaction: &mut Transaction<'_>, stored: &Self) -> Result<()> {
        let key = |name: &str| format!("{COLLECTION_PREFIX}{name}").into_bytes();
        for name in stored.collections.keys().filter(|name| self.find(name).is_none()) {
            transaction.remove(META, &key(name))?;
        }
        for (name, collection) in &self.collections {
            if !stored.find(name).is_some_and(|other| Arc::ptr_eq(collection, other)) {
                let row = serde_json::to_vec(&**collection).expect("it is plain JSON data");
                transaction.insert(META, &key(name), &row)?;
            }
        }
        if self.migrations != stored.migrations {
            let names = serde_json::to_vec(&self.migrations).expect("they are text");
            transaction.insert(META, MIGRATIONS_KEY, &names)?;
        }
        self.next_generation(transaction)
    }

    pub(super) fn store_attachments(
        &mut self,
        transaction: &mut Transaction<'_>,
        table: TableId,
    ) -> Result<()> {
        transaction.insert(META, ATTACHMENTS_KEY, &u64::from(table).to_be_bytes())?;
        self.attachments = Some(table);
        self.next_generation(transaction)
    }

    fn next_generation(&mut self, transaction: &mut Transaction<'_>) -> Result<()> {
        self.generation = self.generation.wrapping_add(1);
        transaction.insert(META, GENERATION_KEY, &self.generation.to_be_bytes())
    }

    pub(super) fn find(&self, name: &str) -> Option<&Arc<Collection>> {
        self.collections.get(name)
    }

    /// Like `find`, for a registered collection. Only a snapshot older than the registration lacks it.
    pub(super) fn get(&self, name: &str) -> Result<&Arc<Collection>> {
        self.find(name).ok_or_else(|| Error::Query {
            collection: name.to_owned(),
            reason: "the collection did not exist when this transaction began".to_owned(),
        })
    }

    /// Returns the names of the migrations that had a step for this collection.
    pub(crate) fn migrations_of(&self, collection: &Collection) -> Vec<String> {
        let is_own =
            |name: &String| name == collection.name() || collection.former_names.contains(name);
        let own = self.migrations.iter().filter(|applied| applied.collections.iter().any(is_own));
        own.map(|applied| applied.name.clone()).collect()
    }

    pub(crate) fn collections(&self) -> impl Iterator<Item = &Arc<Collection>> {
        self.collections.values()
    }

    pub(super) fn tables(&self) -> impl Iterator<Item = TableId> {
        self.collections().flat_map(|collection| collection.tables()).chain(self.attachments)
    }

    pub(super) fn free_tables(&self) -> impl Iterator<Item = TableId> + use<> {
        let used: HashSet<_> = self.tables().collect();
        (1..=TableId::MAX).filter(move |table| !used.contains(table))
    }
}

/// Reads a counter from the meta table. A counter that was never written is zero.
pub(super) fn read_counter(meta: &Table<'_>, key: &[u8]) -> Result<u64> {
    let Some(stored) = meta.get(key)? else { return Ok(0) };
    let malformed = |_| Error::corrupt(format!("the counter {} is malformed", key.escape_ascii()));
    (*stored).try_into().map(u64::from_be_bytes).map_err(malformed)
}
