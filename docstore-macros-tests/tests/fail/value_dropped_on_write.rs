use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct User {
    id: u64,
    #[serde(skip_serializing, default)]
    password_hash: String,
    #[serde(skip_serializing, default)]
    #[allow(deprecated)]
    meant: String,
}

fn main() {
    // Only a program that fails has its warnings compared.
    let _: u8 = User { id: 0, password_hash: String::new(), meant: String::new() }.id;
}
