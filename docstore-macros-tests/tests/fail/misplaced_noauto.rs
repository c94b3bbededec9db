#![allow(invalid_doc_attributes)]
use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct User {
    id: u64,
    #[doc(noauto)]
    name: String,
}

#[derive(Serialize, Deserialize, Document)]
struct Ticket {
    #[doc(id = "seq10", noauto)]
    id: String,
}

fn main() {}
