//! The ways to write a value in a condition.

use docstore::{Db, Document, Id};
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
enum Status {
    Open,
}

#[derive(Serialize, Deserialize, Document)]
struct Task {
    id: String,
    name: String,
    note: Option<String>,
    boxed: Box<str>,
    size: u16,
    ratio: Option<f32>,
    status: Option<Status>,
    owner: Id,
    tags: Option<std::collections::BTreeSet<String>>,
}

fn main() {
    let (f, text) = (Task::fields(), String::from("a"));
    let filters = [
        f.name().eq("a").or(f.name().eq(&text)).or(f.name().eq(text.clone())),
        f.name().one_of(["a"]).or(f.name().one_of(&["a"])).or(f.name().one_of(&vec![text.clone()])),
        f.note().eq("a").or(f.note().eq(&text)).or(f.note().eq(Some(text.clone()))),
        f.note().eq(None).or(f.note().starts_with(&text)).or(f.boxed().eq("a")),
        f.size().between(1, &5).or(f.size().none_of(1..4)),
        f.ratio().lt(0.1).or(f.ratio().gte(Some(0.1))),
        f.status().eq(Status::Open).or(f.status().ne(&Status::Open)),
        f.owner().eq(Id::generate()).or(f.tags().contains("a")),
    ];
    let tasks = Db::in_memory().unwrap().register::<Task>().unwrap();
    for filter in filters {
        assert_eq!(tasks.query().filter(!filter).count().unwrap(), 0);
    }
    assert!(tasks.get("a").unwrap().or(tasks.get(&text).unwrap()).is_none());
}
