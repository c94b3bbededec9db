use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    #[docstore(on_delete = "cascade")]
    author: u64,
}

fn main() {}
