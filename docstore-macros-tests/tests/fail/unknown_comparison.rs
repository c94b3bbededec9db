use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Release {
    id: u64,
    #[doc(compare = "semver")]
    name: String,
}

fn main() {}
