use docstore::{Document, Link};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    #[docstore(nonzero, on_delete = "set_null")]
    parent: Option<Link<Post>>,
}

fn main() {}
