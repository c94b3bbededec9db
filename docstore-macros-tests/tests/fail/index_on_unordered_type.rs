#![allow(invalid_doc_attributes)]
use docstore::{Document, Embedded};
use serde::{Deserialize, Serialize};

type Labels = std::collections::HashMap<String, String>;

#[derive(Serialize, Deserialize, Document)]
struct Product {
    id: u64,
    #[doc(index)]
    labels: Labels,
    #[doc(unique_together = "g")]
    makers: Option<Vec<Maker>>,
}

#[derive(Serialize, Deserialize, Embedded)]
struct Maker {
    #[doc(index)]
    country: String,
}

fn main() {}
