use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Opened {
    id: u64,
}

#[derive(Serialize, Deserialize, Document)]
#[serde(tag = "kind")]
enum Event {
    Opened(Opened),
}

fn main() {}
