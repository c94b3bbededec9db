use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct User {
    name: String,
}

fn main() {
    let db = docstore::Db::in_memory().unwrap();
    db.register::<User>().unwrap().query().filter(User::fields().name().eq("a")).all().unwrap();
}
