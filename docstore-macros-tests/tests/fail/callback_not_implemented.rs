use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
#[docstore(hooks, validate)]
struct Post {
    id: u64,
}

fn main() {}
