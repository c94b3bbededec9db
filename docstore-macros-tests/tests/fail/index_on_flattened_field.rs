#![allow(invalid_doc_attributes)]
use docstore::{Document, Embedded};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Product {
    id: u64,
    #[doc(index)]
    #[serde(flatten)]
    maker: Maker,
}

#[derive(Serialize, Deserialize, Embedded)]
struct Maker {
    #[doc(index)]
    country: String,
}

fn main() {}
