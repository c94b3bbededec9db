#![allow(invalid_doc_attributes)]
use docstore::{Document, Embedded};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Product {
    id: u64,
    name: String,
    price: f64,
    tags: Vec<String>,
    maker: Option<Maker>,
}

#[derive(Serialize, Deserialize, Embedded)]
struct Maker {
    #[doc(index)]
    country: String,
}

fn main() {
    let f = Product::fields();
    let _ = f.price().lt("20");
    let _ = f.maker().country().eq(46u8);
    let _ = f.tags().contains(1.5f32);
}
