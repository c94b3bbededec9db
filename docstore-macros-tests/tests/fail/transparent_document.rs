use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
#[serde(transparent)]
struct User {
    id: u64,
}

fn main() {}
