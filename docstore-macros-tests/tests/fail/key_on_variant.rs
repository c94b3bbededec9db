use docstore::Embedded;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Embedded)]
enum Contact {
    #[doc(unique)]
    Email(String),
}

fn main() {}
