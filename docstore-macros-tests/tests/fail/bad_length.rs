use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    #[docstore(length(min = -1))]
    title: String,
    #[docstore(length(max = 1.5))]
    body: String,
    #[docstore(length(min = 9, max = 1))]
    tags: Vec<String>,
}

fn main() {}
