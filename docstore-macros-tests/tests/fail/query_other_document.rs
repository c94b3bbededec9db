use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct User {
    id: u64,
}

#[derive(Serialize, Deserialize, Document)]
struct Order {
    id: u64,
}

fn main() {
    let users = docstore::Db::in_memory().unwrap().register::<User>().unwrap();
    let _ = users.query().filter(Order::fields().id().eq(1));
    let _ = users.get("1");
}
