use docstore::{Document, Revision, Timestamp};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    #[docstore(revision)]
    #[serde(skip_deserializing)]
    revision: Revision,
    #[docstore(updated_at)]
    #[serde(with = "Timestamp")]
    updated: Timestamp,
    #[docstore(default = 1)]
    #[serde(skip_deserializing)]
    rank: u8,
}

fn main() {}
