#![allow(invalid_doc_attributes)]
use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
#[doc(collection = "")]
struct User {
    #[doc(uniqe)]
    email: String,
    #[doc(index, index)]
    name: String,
    #[doc(fts)]
    age: u32,
}

fn main() {}
