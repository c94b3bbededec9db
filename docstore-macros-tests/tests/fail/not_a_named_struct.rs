use docstore::{Document, Embedded};
use serde::{Deserialize, Serialize};

#[derive(Embedded)]
union Bits {
    number: u32,
}

#[derive(Serialize, Deserialize, Document)]
struct Pair(u64, String);

#[derive(Serialize, Deserialize, Document)]
struct Nothing;

fn main() {}
