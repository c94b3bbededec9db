#![allow(invalid_doc_attributes)]
use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
#[doc(replicated)]
struct Note {
    #[doc(id = "seq10")]
    id: String,
}

fn main() {}
