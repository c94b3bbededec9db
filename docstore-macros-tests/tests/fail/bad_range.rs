use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    #[docstore(range(min = "few"))]
    likes: u32,
    #[docstore(range(min = 5, max = -5))]
    score: i32,
}

fn main() {}
