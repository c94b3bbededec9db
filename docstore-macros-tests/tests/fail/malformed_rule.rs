use docstore::{Document, Revision};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    #[docstore(nonzero = true)]
    a: u8,
    #[docstore(default)]
    b: u8,
    #[docstore(length)]
    c: String,
    #[docstore(length(1, 9))]
    d: String,
    #[docstore(range(least = 1))]
    e: u8,
    #[docstore(pattern)]
    f: String,
    #[docstore(references)]
    g: u64,
    #[docstore(references = "not a type")]
    h: u64,
    #[docstore(revision = "1")]
    i: Revision,
    #[docstore(nonzero, nonzero)]
    j: u8,
}

fn main() {}
