#![allow(invalid_doc_attributes)]
use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct User {
    id: u64,
    #[doc(index)]
    #[serde(skip)]
    _cache: u32,
    #[doc(fts)]
    #[serde(skip_serializing)]
    _secret: String,
    #[doc(path_index)]
    #[serde(skip)]
    _labels: Vec<String>,
}

fn main() {}
