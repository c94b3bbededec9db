use docstore::{Document, Link};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct User {
    id: u64,
}

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    #[docstore(references = "User")]
    author: String,
    #[docstore(references = "User")]
    editors: Vec<u32>,
    #[docstore(references = "User")]
    parent: Link<Post>,
}

fn main() {}
