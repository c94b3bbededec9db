use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Note {
    id: u64,
    #[serde(skip)]
    #[docstore(renamed_from = "old")]
    cached: u32,
}

fn main() {}
