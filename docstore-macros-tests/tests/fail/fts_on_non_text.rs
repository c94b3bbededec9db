#![allow(invalid_doc_attributes)]
use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Product {
    id: u64,
    #[doc(fts)]
    price: f64,
    #[doc(fts)]
    sizes: Option<Vec<u32>>,
}

fn main() {}
