use docstore::Document;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct User {
    id: u64,
}

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    #[docstore(references = "User")]
    author: u64,
}

fn main() {
    let posts = docstore::Db::in_memory().unwrap().register::<Post>().unwrap();
    let _ = posts.query().load(Post::fields().author());
}
