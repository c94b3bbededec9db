#![allow(invalid_doc_attributes)]
use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
#[doc(replicated)]
struct Note {
    id: u64,
}

fn main() {}
