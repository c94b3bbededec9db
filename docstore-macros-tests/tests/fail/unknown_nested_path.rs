#![allow(invalid_doc_attributes)]
use docstore::{Document, Embedded};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
#[doc(index(fields("maker.contry", "price.cents", "maker")))]
struct Product {
    id: u64,
    price: f64,
    maker: Option<Maker>,
}

#[derive(Serialize, Deserialize, Embedded)]
struct Maker {
    #[doc(index)]
    country: String,
}

fn main() {}
