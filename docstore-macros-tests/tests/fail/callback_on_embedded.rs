use docstore::Embedded;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Embedded)]
#[docstore(hooks, validate)]
struct Address {
    city: String,
}

fn main() {}
