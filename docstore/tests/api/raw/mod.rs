//! Collections as JSON, their filters, and path indexes.

mod adoption;
mod filters;
mod indexes;
mod model;
mod path_index;
mod schemaless;
mod typed;

use docstore::{Db, Filter, Query, RawCollection};
use serde_json::Value;

/// A schemaless collection of these documents, with the ids 1, 2 and so on.
fn numbered(documents: Value) -> (Db, RawCollection) {
    let db = Db::in_memory().unwrap();
    let (things, Value::Array(mut documents)) = (db.raw("things").unwrap(), documents) else {
        panic!("the documents are not in an array");
    };
    (1..).zip(&mut documents).for_each(|(id, document)| document["id"] = Value::from(id));
    things.insert_many(&mut documents).unwrap();
    (db, things)
}

fn matching(collection: &RawCollection, filter: Value) -> Query<Value> {
    collection.query().filter(Filter::from_json(&filter))
}

#[track_caller]
fn ids(query: Query<Value>) -> Vec<u64> {
    let found = query.all().unwrap();
    assert_eq!(query.count().unwrap(), found.len(), "count disagrees with all");
    found.iter().map(|document| document["id"].as_u64().unwrap()).collect()
}

fn index_names(collection: &RawCollection) -> Vec<String> {
    collection.indexes().unwrap().into_iter().map(|index| index.name).collect()
}
