//! The documents and the files that several modules use.

use std::collections::BTreeMap;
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

    /// Returns what a kill would leave of the file, if it is open and no checkpoint is running.
    pub fn copy(&self) -> Self {
        let copy = Self::new();
        std::fs::write(&copy.path, self.bytes()).unwrap();
        copy
    }

    /// Edits a collection's entry in the catalog, as another build might have written it.
    pub fn replace_in_catalog(&self, collection: &str, from: &str, to: &str) {
        self.tamper("docstore", |meta| {
            let key = format!("collection/{collection}").into_bytes();
            let entry = meta.remove(&key[..]).unwrap().unwrap().value().to_vec();
            let entry = String::from_utf8(entry).unwrap().replace(from, to);
            meta.insert(&key[..], entry.as_bytes()).unwrap();
        });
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

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
pub struct Order {
    pub id: u32,
    pub customer: String,
    pub total: f64,
    pub discount: Option<u8>,
    pub scores: Vec<i32>,
    pub lines: Vec<Line>,
    pub labels: BTreeMap<String, String>,
    pub maker: Option<Maker>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Embedded)]
pub struct Line {
    #[doc(index)]
    pub sku: String,
    pub quantity: u32,
}

pub fn order(customer: &str, total: f64, lines: &[(&str, u32)]) -> Order {
    let lines = lines.iter().map(|&(sku, quantity)| Line { sku: sku.into(), quantity }).collect();
    Order { customer: customer.into(), total, lines, ..Order::default() }
}

pub fn maker(country: &str) -> Option<Maker> {
    Some(Maker { country: country.into(), name: "Borr".into() })
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
pub struct Note {
    pub id: u32,
    #[doc(fts)]
    pub text: String,
    #[doc(index)]
    pub folder: u32,
}

pub fn note(text: impl Into<String>) -> Note {
    Note { text: text.into(), ..Note::default() }
}

/// The violations of a refused write, each as `path message`.
#[track_caller]
pub fn violations<T: Debug>(result: docstore::Result<T>) -> Vec<String> {
    match result.unwrap_err() {
        docstore::Error::Validation { violations, .. } => {
            violations.iter().map(|one| format!("{} {}", one.path, one.message)).collect()
        }
        other => panic!("{other}"),
    }
}

/// `register` must refuse the type, with a message that holds all the parts.
#[track_caller]
pub fn assert_unregistrable<T: Document>(parts: &[&str]) {
    let error = refused(Db::in_memory().unwrap().register::<T>(), parts);
    assert!(matches!(error, docstore::Error::Schema { .. }), "{error}");
}

/// Two versions of an untagged enum. Its variants do not show in a schema, so `register` takes
/// the second for the first.
#[derive(Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Loose {
    Text(String),
    Number(u32),
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Strict {
    Text(String),
}
