use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
struct Plain {}

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    #[docstore(references = "Plain")]
    plain: u64,
    #[docstore(references = "Missing")]
    missing: u64,
}

fn main() {}
