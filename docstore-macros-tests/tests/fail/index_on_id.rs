#![allow(invalid_doc_attributes)]
use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct User {
    #[doc(unique)]
    id: u64,
}

#[derive(Serialize, Deserialize, Document)]
struct Post {
    #[doc(path_index)]
    id: u64,
}

fn main() {}
