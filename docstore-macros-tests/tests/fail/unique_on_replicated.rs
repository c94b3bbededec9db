#![allow(invalid_doc_attributes)]
use docstore::{Document, Id};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
#[doc(replicated, unique(fields("city")))]
struct User {
    id: Id,
    #[doc(unique)]
    email: String,
    #[doc(unique_together = "seat")]
    row: u32,
    city: String,
}

fn main() {}
