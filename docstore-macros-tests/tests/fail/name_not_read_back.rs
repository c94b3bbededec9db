use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct User {
    id: u64,
    #[serde(default, rename(serialize = "mail"))]
    email: String,
}

fn main() {}
