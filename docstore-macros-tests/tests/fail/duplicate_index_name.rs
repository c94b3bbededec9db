#![allow(invalid_doc_attributes)]
use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
#[doc(index(name = "n", fields("name")), unique(name = "n", fields("age")))]
struct User {
    id: u64,
    #[doc(index)]
    name: String,
    #[doc(unique_together = "name")]
    age: u32,
}

fn main() {}
