use docstore::{Document, Timestamp};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
enum Event {
    Opened {
        id: u64,
        #[doc(created_at)]
        at: Timestamp,
    },
}

fn main() {}
