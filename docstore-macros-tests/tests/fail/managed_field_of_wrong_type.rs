use docstore::{Deletion, Document};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    #[docstore(created_at)]
    created: String,
    #[docstore(updated_at)]
    updated: std::time::SystemTime,
    #[docstore(revision)]
    revision: u64,
    #[docstore(soft_delete)]
    deleted: Deletion,
}

fn main() {}
