#![allow(invalid_doc_attributes)]
use docstore::{Document, Id};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct User {
    id: Id,
}

#[derive(Serialize, Deserialize, Document)]
#[doc(replicated)]
struct Note {
    id: Id,
    #[doc(references = "User")]
    author: Id,
}

fn main() {}
