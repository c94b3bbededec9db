//! Every key of the application model, in the `doc` spelling and with generic parameters.
#![allow(invalid_doc_attributes)]
#![deny(warnings)]

use docstore::{Db, Deletion, Document, Hooks, Link, Revision, Timestamp, Validate, Violations};
use serde::{Deserialize, Serialize};

#[derive(Clone, Default, Serialize, Deserialize, Document)]
#[doc(hooks, validate)]
struct Post {
    id: u64,
    #[doc(created_at)]
    created: Timestamp,
    #[doc(updated_at)]
    updated: Timestamp,
    #[doc(revision)]
    revision: Revision,
    #[doc(soft_delete)]
    deleted: Option<Deletion>,
    #[doc(nonzero, default = "untitled", length(min = 1, max = 80), pattern = r"^\S")]
    title: String,
    #[doc(default = "-1", range(min = "-5", max = 5.5))]
    score: f64,
    #[doc(references = "Self", on_delete = "restrict")]
    parent: Option<Link<Self>>,
}

impl Hooks for Post {}

impl Validate for Post {
    fn validate(&self, _: &mut Violations) {}
}

#[derive(Clone, Serialize, Deserialize, Document)]
#[serde(bound = "")]
#[doc(hooks)]
struct Bookmark<T: Document> {
    id: u64,
    #[doc(on_delete = "cascade")]
    link: Link<T>,
    #[doc(references = "T", on_delete = "set_null")]
    others: Vec<T::Id>,
}

impl Hooks for Bookmark<Post> {}

fn main() -> docstore::Result<()> {
    let db = Db::in_memory()?;
    let (bookmarks, posts) = (db.register::<Bookmark<Post>>()?, db.register::<Post>()?);
    bookmarks.insert(&mut Bookmark { id: 0, link: Link::to_new(Post::default()), others: vec![1] })?;
    assert_eq!(posts.get(1)?.map(|post| post.score), Some(-1.0));
    posts.hard_delete(1)?;
    assert_eq!(bookmarks.query().count()?, 0);
    Ok(())
}
