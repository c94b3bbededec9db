#![allow(invalid_doc_attributes)]
use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
#[serde(rename_all = "camelCase")]
#[doc(index(fields("first_name", "aeg", "_cache", "height")))]
#[doc(unique(fields("age.", "id", "id")))]
struct User {
    id: u64,
    first_name: String,
    age: u32,
    #[serde(skip)]
    _cache: u32,
}

fn main() {}
