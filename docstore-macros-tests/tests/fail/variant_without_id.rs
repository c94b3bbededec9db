use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
enum Event {
    Opened { id: u64 },
    Moved { to: String },
    Closed,
    Renamed {
        #[doc(id)]
        key: u64,
    },
}

fn main() {}
