#![allow(invalid_doc_attributes)]
use docstore::{Document, Embedded};
use serde::{Deserialize, Serialize};

fn by_country<S: serde::Serializer>(maker: &Maker, to: S) -> Result<S::Ok, S::Error> {
    to.serialize_str(&maker.country)
}

#[derive(Serialize, Deserialize, Document)]
struct Product {
    id: u64,
    #[serde(serialize_with = "by_country")]
    maker: Maker,
}

#[derive(Serialize, Deserialize, Embedded)]
struct Maker {
    #[doc(index)]
    country: String,
}

fn main() {}
