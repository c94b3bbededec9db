//! The stored documents. Their attributes are the only validation in the service.

use docstore::{Deletion, Document, Link, Revision, Timestamp};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
pub struct User {
    pub id: u64,
    #[doc(unique, pattern = "^[a-z][a-z0-9-]*$", length(max = 30))]
    pub login: String,
}

#[derive(Default, Serialize, Deserialize, Document)]
pub struct Issue {
    pub id: u64,
    #[doc(fts(weight = 3, stem = "english"), length(min = 1, max = 200))]
    pub title: String,
    #[doc(fts(stem = "english"))]
    pub body: String,
    #[doc(default = 3, range(min = 1, max = 5))]
    pub priority: u8,
    #[doc(nonzero)]
    pub author: Link<User>,
    #[doc(on_delete = "set_null")]
    pub assignee: Option<Link<User>>,
    #[doc(created_at)]
    pub created_at: Timestamp,
    #[doc(updated_at)]
    pub updated_at: Timestamp,
    #[doc(revision)]
    pub revision: Revision,
    #[doc(soft_delete)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deleted: Option<Deletion>,
}

#[derive(Default, Serialize, Deserialize, Document)]
pub struct Comment {
    pub id: u64,
    #[doc(nonzero, on_delete = "cascade")]
    pub issue: Link<Issue>,
    #[doc(nonzero)]
    pub author: Link<User>,
    #[doc(nonzero)]
    pub text: String,
    #[doc(created_at)]
    pub created_at: Timestamp,
}
