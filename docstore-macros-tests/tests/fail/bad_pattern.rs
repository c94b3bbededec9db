use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    #[docstore(pattern = "[a-z")]
    slug: String,
}

fn main() {}
