//! The warning about `skip_serializing` does not stop a program that denies warnings.
#![deny(warnings)]

use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct User {
    id: u64,
    #[serde(skip_serializing, default)]
    password_hash: String,
}

fn main() {
    let users = docstore::Db::in_memory().unwrap().register().unwrap();
    users.insert(&mut User { id: 0, password_hash: "x".into() }).unwrap();
    assert_eq!(users.get(1).unwrap().unwrap().password_hash, "");
}
