use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct User<'a> {
    id: u64,
    name: &'a str,
}

fn main() {}
