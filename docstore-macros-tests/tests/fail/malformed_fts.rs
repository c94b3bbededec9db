#![allow(invalid_doc_attributes)]
use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    #[doc(fts = "english")]
    title: String,
    #[doc(fts(wieght = 2))]
    body: String,
}

fn main() {}
