use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Post {
    #[docstore(default = 7)]
    id: u64,
}

fn main() {}
