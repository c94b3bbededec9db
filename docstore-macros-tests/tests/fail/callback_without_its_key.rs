use docstore::{Document, Hooks, Validate, Violations};
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize, Document)]
struct Post {
    id: u64,
}

impl Hooks for Post {}

impl Validate for Post {
    fn validate(&self, _: &mut Violations) {}
}

fn main() {}
