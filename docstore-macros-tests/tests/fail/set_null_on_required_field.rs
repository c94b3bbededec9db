use docstore::{Document, Link};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    #[docstore(on_delete = "set_null")]
    parent: Link<Post>,
    #[docstore(references = "Post", on_delete = "set_null")]
    next: u64,
}

fn main() {}
