//! An app's library with every attribute, under strict lints. The derives must add no warning.
#![allow(invalid_doc_attributes)]
#![forbid(unsafe_code, deprecated, non_snake_case, private_interfaces, unused_imports)]
#![deny(missing_docs, missing_debug_implementations, unused_qualifications, clippy::pedantic)]

use docstore::{Deletion, Document, Embedded, Hooks, Id, Link, Revision, Timestamp};
use docstore::{Validate, Violations};
use serde::{Deserialize, Serialize};

/// A document.
#[derive(Clone, Debug, Serialize, Deserialize, Document)]
#[doc(collection = "posts", renamed_from = "articles", hooks, validate, changes)]
#[doc(index(name = "by_place", fields("place.town", "title")))]
pub struct Post {
    /// A public field.
    #[doc(id = "cuid2")]
    pub key: String,
    #[doc(unique, ignore_case, fts(weight = 2), length(max = 80), pattern = "^[A-Z]")]
    title: String,
    #[doc(index_together = "rank", range(min = 0, max = 5), default = 3, nonzero)]
    stars: u8,
    #[doc(index_together = "rank", renamed_from = "hits")]
    #[serde(with = "as_it_is")]
    views: u64,
    #[allow(clippy::option_option)]
    #[serde(with = "as_it_is")]
    mood: Option<Option<u8>>,
    #[doc(references = "Post", on_delete = "set_null")]
    follows: Option<String>,
    related: Vec<Link<Post>>,
    place: Place<u8>,
    #[doc(created_at)]
    created: Timestamp,
    #[doc(updated_at)]
    updated: Timestamp,
    #[doc(revision)]
    revision: Revision,
    #[doc(soft_delete)]
    deleted: Option<Deletion>,
}

impl Hooks for Post {}

impl Validate for Post {
    fn validate(&self, _: &mut Violations) {}
}

#[derive(Clone, Debug, Serialize, Deserialize, Embedded)]
struct Place<T> {
    #[doc(index)]
    town: String,
    floor: T,
}

/// An embedded enum.
#[derive(Debug, Serialize, Deserialize, Embedded)]
pub enum Price {
    /// No content.
    Free,
    /// A tuple.
    Fixed(#[doc(index, compare = "number")] String, u8),
    /// A struct.
    Range {
        /// Its field.
        #[doc(range(min = 1))]
        from: u32,
    },
}

/// An enum as a document.
#[derive(Debug, Serialize, Deserialize, Document)]
#[serde(tag = "kind")]
enum Event {
    Listed { id: u32, price: Price },
    Sold { id: u32 },
}

/// A generic one.
#[derive(Debug, Serialize, Deserialize, Document)]
#[doc(replicated(history = 10))]
pub struct Wrapped<T> {
    id: Id,
    #[doc(path_index)]
    extra: docstore::serde_json::Value,
    content: T,
}

mod as_it_is {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<T: Serialize, S: Serializer>(value: &T, out: S) -> Result<S::Ok, S::Error> {
        value.serialize(out)
    }

    pub fn deserialize<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
        input: D,
    ) -> Result<T, D::Error> {
        T::deserialize(input)
    }
}

#[test]
fn its_types_can_be_registered() {
    let db = docstore::Db::in_memory().unwrap();
    db.register::<Post>().unwrap();
    db.register::<Wrapped<u8>>().unwrap();
    db.register::<Event>().unwrap();
    assert_eq!(db.collections().unwrap(), ["event", "posts", "wrapped"]);
}
