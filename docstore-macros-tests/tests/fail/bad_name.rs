#![allow(invalid_doc_attributes)]
use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
#[doc(collection = "my users")]
#[doc(index(name = "../name", fields("name")))]
struct User {
    id: u64,
    #[doc(index_together = "")]
    name: String,
    #[doc(path_index = "a b")]
    labels: Vec<String>,
}

fn main() {}
