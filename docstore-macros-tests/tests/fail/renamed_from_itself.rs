use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
#[docstore(renamed_from = "note")]
struct Note {
    id: u64,
    #[serde(rename = "body")]
    #[docstore(renamed_from = "body")]
    text: String,
}

fn main() {}
