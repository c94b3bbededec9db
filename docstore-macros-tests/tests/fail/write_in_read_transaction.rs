use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct User {
    id: u64,
}

fn main() {
    let db = docstore::Db::in_memory().unwrap();
    let _ = db.read(|tx| tx.collection::<User>()?.delete(1));
}
