use docstore::{Document, Link};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    #[docstore(on_delete = "nullify")]
    parent: Option<Link<Post>>,
}

fn main() {}
