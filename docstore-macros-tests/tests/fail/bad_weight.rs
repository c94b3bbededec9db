#![allow(invalid_doc_attributes)]
use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    #[doc(fts(weight = 0))]
    title: String,
    #[doc(fts(weight = "2"))]
    body: String,
}

fn main() {}
