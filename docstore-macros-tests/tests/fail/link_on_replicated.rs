#![allow(invalid_doc_attributes)]
use docstore::{Document, Embedded, Id, Link};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
struct User {
    id: Id,
}

#[derive(Serialize, Deserialize, Embedded)]
struct Comment {
    author: Link<User>,
}

#[derive(Serialize, Deserialize, Document)]
#[doc(replicated)]
struct Note {
    id: Id,
    author: Option<Link<User>>,
    comments: Vec<Comment>,
}

fn main() {}
