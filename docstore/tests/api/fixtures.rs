//! The documents and the files that several modules use.

use std::fmt::Debug;
use std::path::PathBuf;

use docstore::{Collection, Db, Document, Embedded, Filter, Id, Query};
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
#[doc(collection = "products")]
pub struct Product {
    pub id: Id,
    #[doc(unique)]
    pub sku: String,
    #[doc(index_together = "shelf")]
    pub category: String,
    #[doc(index_together = "shelf")]
    pub price: f64,
    #[doc(index)]
    pub tags: Vec<String>,
    #[doc(fts)]
    pub description: String,
    pub maker: Option<Maker>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Embedded)]
pub struct Maker {
    #[doc(index)]
    pub country: String,
    pub name: String,
}

pub fn product(sku: &str, category: &str, price: f64) -> Product {
    Product { sku: sku.into(), category: category.into(), price, ..Product::default() }
}

pub fn skus(query: Query<Product>) -> Vec<String> {
    query.all().unwrap().into_iter().map(|product| product.sku).collect()
}

pub fn fresh<T: Document>() -> (Db, Collection<T>) {
    let db = Db::in_memory().unwrap();
    let collection = db.register().unwrap();
    (db, collection)
}

/// A collection that holds these documents.
pub fn holding<T: Document>(documents: impl IntoIterator<Item = T>) -> (Db, Collection<T>) {
    let (db, collection) = fresh();
    collection.insert_many(&mut Vec::from_iter(documents)).unwrap();
    (db, collection)
}

/// The integer ids of a query's results, in order.
#[track_caller]
pub fn ids<T: Document<Id = u32>>(query: Query<T>) -> Vec<u32> {
    let found = query.all().unwrap();
    assert_eq!(query.count().unwrap(), found.len(), "count disagrees with all");
    found.iter().map(|document| *document.__id()).collect()
}

#[track_caller]
pub fn matching<T: Document<Id = u32>>(collection: &Collection<T>, filter: Filter<T>) -> Vec<u32> {
    ids(collection.query().filter(filter))
}

/// Each index as `name: paths`, with `unique` in front of those that are.
pub fn indexes_of<T: Document>() -> Vec<String> {
    let describe = |index: &docstore::schema::IndexSchema| {
        let paths: Vec<_> = index.fields.iter().map(ToString::to_string).collect();
        format!("{}{}: {}", if index.unique { "unique " } else { "" }, index.name, paths.join(" "))
    };
    T::schema().indexes.iter().map(describe).collect()
}

#[track_caller]
pub fn assert_sound(db: &Db) {
    let report = db.check().unwrap();
    assert!(report.is_ok(), "{report}");
}

/// The result must be an error whose message holds all the parts.
#[track_caller]
pub fn refused<T: Debug>(result: docstore::Result<T>, parts: &[&str]) -> docstore::Error {
    let error = result.unwrap_err();
    let message = error.to_string();
    for part in parts {
        assert!(message.contains(part), "{part:?} is not in: {message}");
    }
    error
}

/// A database file in a folder that goes with it.
pub struct TempFile {
    pub path: PathBuf,
    _folder: TempDir,
}

impl TempFile {
    pub fn new() -> Self {
        let folder = TempDir::new().unwrap();
        Self { path: folder.path().join("test.db"), _folder: folder }
    }

    pub fn open(&self) -> Db {
        Db::open(&self.path).unwrap()
    }

    /// Adds documents as one run of an app would.
    pub fn add<T: Document>(&self, documents: impl IntoIterator<Item = T>) {
        self.open().register().unwrap().insert_many(&mut Vec::from_iter(documents)).unwrap();
    }

    pub fn bytes(&self) -> Vec<u8> {
        std::fs::read(&self.path).unwrap()
    }

    /// Changes a table behind docstore's back.
    pub fn tamper(&self, table: &str, change: impl FnOnce(&mut RawTable<'_>)) {
        let database = redb::Database::create(&self.path).unwrap();
        let transaction = database.begin_write().unwrap();
        change(&mut transaction.open_table(redb::TableDefinition::new(table)).unwrap());
        transaction.commit().unwrap();
    }
}

pub type RawTable<'t> = redb::Table<'t, &'static [u8], &'static [u8]>;
