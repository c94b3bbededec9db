use docstore::{Document, Timestamp};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    #[docstore(created_at, default = "now")]
    created: Timestamp,
}

fn main() {}
