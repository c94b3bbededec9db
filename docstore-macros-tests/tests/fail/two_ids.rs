#![allow(invalid_doc_attributes)]
use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct User {
    #[doc(id)]
    number: u64,
    #[doc(id)]
    email: String,
}

fn main() {}
