//! Changes of a struct. Each step opens the file anew, as a run of an app would.

/// A version of the collection `items`, with a `u32` id before these fields.
macro_rules! item {
    ($name:ident $([$($keys:tt)*])? { $($fields:tt)* }) => {
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, docstore::Document)]
        #[docstore(collection = "items", $($($keys)*)?)]
        struct $name {
            #[serde(default)]
            id: u32,
            $($fields)*
        }
    };
}

/// A struct inside a document.
macro_rules! embedded {
    ($name:ident { $($fields:tt)* }) => {
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, docstore::Embedded)]
        struct $name { $($fields)* }
    };
}

/// A type that has no derive of ours.
macro_rules! foreign {
    ($($type:item)*) => {$(
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        $type
    )*};
}

mod added;
mod comparisons;
mod constraints;
mod flattened;
mod ids;
mod lock;
mod meanings;
mod migrations;
mod model;
mod older_builds;
mod plan;
mod raw_migrations;
mod removed;
mod renames;
mod types;
mod variants;

use docstore::{Collection, Db, Document, Error, Refusal};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::fixtures::*;

/// A document whose one field has any type.
#[derive(Debug, Serialize, Deserialize, Document)]
#[doc(collection = "items")]
struct Holder<T: 'static> {
    #[serde(default)]
    id: u32,
    value: T,
}

/// A file in which `T` has written these documents.
fn file_of<T: Document>(documents: Value) -> TempFile {
    let file = TempFile::new();
    file.insert::<T>(documents);
    file
}

impl TempFile {
    fn insert<T: Document>(&self, documents: Value) {
        self.add(serde_json::from_value::<Vec<T>>(documents).unwrap());
    }

    /// Registers `T`, which must go as its plan says and leave the file sound.
    #[track_caller]
    fn start<T: Document>(&self) -> (Db, Collection<T>) {
        let db = self.open();
        let plan = db.plan::<T>().unwrap();
        assert!(plan.is_ok(), "{plan}");
        let collection = db.register().unwrap();
        assert_sound(&db);
        (db, collection)
    }

    #[track_caller]
    fn read<T: Document>(&self) -> Value {
        json!(self.start::<T>().1.query().all().unwrap())
    }

    /// Registering `T` must fail as its plan says, with these words, and change nothing.
    #[track_caller]
    fn refuses<T: Document>(&self, parts: &[&str]) -> (Error, Vec<Refusal>) {
        let before = self.tables();
        let db = self.open();
        let refusals = db.plan::<T>().unwrap().refusals;
        let error = refused(db.register::<T>(), parts);
        let first = refusals.first().expect("the plan refuses too").to_string();
        assert!(error.to_string().contains(&first), "{error} lacks {first}");
        drop(db);
        assert!(before == self.tables());
        (error, refusals)
    }

    /// The keys and values of each table, the documents of the first collection under `docstore.1`.
    fn tables(&self) -> std::collections::BTreeMap<String, Vec<[Vec<u8>; 2]>> {
        use redb::{ReadableDatabase, ReadableTable, TableHandle};
        let database = redb::Database::open(&self.path).unwrap();
        let transaction = database.begin_read().unwrap();
        let tables = transaction.list_tables().unwrap().map(|handle| {
            let definition = redb::TableDefinition::<&[u8], &[u8]>::new(handle.name());
            let table = transaction.open_table(definition).unwrap();
            let rows = table.iter().unwrap().map(Result::unwrap);
            let rows = rows.map(|(key, value)| [key.value().to_vec(), value.value().to_vec()]);
            (handle.name().to_owned(), rows.collect())
        });
        tables.collect()
    }

    /// Like `read`, where no document may be rewritten.
    #[track_caller]
    fn read_in_place<T: Document>(&self) -> Value {
        let before = self.tables().remove("docstore.1").unwrap();
        let documents = self.read::<T>();
        assert!(before == self.tables()["docstore.1"]);
        documents
    }
}
