use docstore::{Document, Timestamp};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    #[docstore(created_at)]
    created: Timestamp,
    #[docstore(created_at)]
    born: Timestamp,
    #[docstore(updated_at, updated_at)]
    changed: Timestamp,
}

fn main() {}
