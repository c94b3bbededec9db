#![allow(invalid_doc_attributes)]
use docstore::Embedded;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Embedded)]
#[doc(collection = "makers")]
struct Maker {
    #[doc(id)]
    name: String,
}

fn main() {}
