use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
#[docstore(collection = users, index, unique(fields(age)))]
struct User {
    id: u64,
    #[docstore(unique = true)]
    email: String,
    #[docstore(index_together)]
    age: u32,
    #[docstore(index fts)]
    name: String,
    #[docstore]
    note: String,
    #[docstore(fts("en"))]
    bio: String,
}

fn main() {}
