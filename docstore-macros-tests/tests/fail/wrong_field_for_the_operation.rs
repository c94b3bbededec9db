use docstore::{Collection, Document, Patch};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct Post {
    id: u64,
    title: String,
    scores: Vec<u32>,
}

fn misuse(posts: Collection<Post>) {
    let f = Post::fields();
    let _ = posts.query().sum(f.title());
    let _ = posts.query().max(f.scores());
    let _ = Patch::new().set(f.title(), 1);
    let _ = Patch::new().append(f.scores(), "one");
    let _ = Patch::new().unset(f.title());
}

fn main() {}
