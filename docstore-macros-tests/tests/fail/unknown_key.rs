#![allow(invalid_doc_attributes)]
use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
#[doc(colection = "users")]
#[doc(index(nmae = "n", fields("age")))]
struct User {
    id: u64,
    #[doc(uniqe)]
    email: String,
    #[docstore(index_togther = "g")]
    age: u32,
    #[doc(primary_key)]
    name: String,
    #[docstore(hidden)]
    note: String,
}

fn main() {}
