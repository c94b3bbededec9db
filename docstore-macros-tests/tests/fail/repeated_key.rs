#![allow(invalid_doc_attributes)]
use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
#[doc(collection = "a", collection = "b")]
struct User {
    id: u64,
    #[doc(index)]
    #[docstore(index)]
    name: String,
    #[doc(index_together = "g", index_together = "g")]
    age: u32,
}

fn main() {}
