use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: String,
    #[docstore(references = "Post")]
    #[serde(with = "String")]
    parent: String,
    #[docstore(references = "Post", index, ignore_case)]
    next: String,
}

fn main() {}
