use docstore::{Document, Revision};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    #[docstore(nonzero)]
    #[serde(skip)]
    draft: String,
    #[docstore(revision)]
    #[serde(skip)]
    revision: Revision,
    #[docstore(length(max = 9))]
    #[serde(flatten)]
    extra: std::collections::BTreeMap<String, u8>,
}

fn main() {}
