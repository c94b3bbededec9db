use docstore::{Document, Embedded};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Embedded)]
struct Address {
    city: String,
}

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    #[docstore(nonzero)]
    address: Address,
    #[docstore(default = "[0, 0]")]
    position: [f64; 2],
    #[docstore(length(max = 9))]
    likes: u32,
    #[docstore(range(max = 9))]
    title: String,
    #[docstore(pattern = "^1")]
    scores: Vec<u8>,
}

fn main() {}
