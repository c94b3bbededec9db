#![allow(invalid_doc_attributes)]
use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Reading {
    id: f64,
}

#[derive(Serialize, Deserialize, Document)]
struct User {
    #[doc(id)]
    key: Option<String>,
}

fn main() {}
