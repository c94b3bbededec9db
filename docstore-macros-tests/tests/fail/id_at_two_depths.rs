use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
enum Event {
    Opened { id: u64 },
    #[serde(untagged)]
    Other { id: u64 },
}

fn main() {}
