#![allow(invalid_doc_attributes)]
use docstore::{Document, Id};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
#[doc(replicated(history = 1))]
struct Note {
    id: Id,
}

#[derive(Serialize, Deserialize, Document)]
#[doc(replicated(histroy = 10))]
struct Task {
    id: Id,
}

fn main() {}
