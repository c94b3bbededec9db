#![allow(invalid_doc_attributes)]
use docstore::{Document, Embedded, Id};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Embedded)]
struct Login {
    #[doc(unique)]
    email: String,
}

#[derive(Serialize, Deserialize, Document)]
#[doc(replicated)]
struct User {
    id: Id,
    login: Option<Login>,
}

fn main() {}
