use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Person {
    id: u64,
    #[docstore(renamed_from = "name")]
    first: String,
    #[docstore(renamed_from = "name")]
    last: String,
}

fn main() {}
