#![allow(invalid_doc_attributes)]
use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
#[doc(fts)]
struct User {
    id: u64,
    #[doc(collection = "users")]
    name: String,
}

fn main() {}
