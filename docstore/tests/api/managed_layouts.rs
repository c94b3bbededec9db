//! Managed fields wherever serde puts them in a record, or leaves them out.

use std::fmt;

use docstore::{Document, Revision, Timestamp};
use serde::{Deserialize, Serialize, Serializer};

use crate::fixtures::*;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
struct Scattered {
    #[doc(updated_at)]
    updated: Timestamp,
    id: u32,
    #[doc(created_at)]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    created: Option<Timestamp>,
    #[serde(serialize_with = "formatted")]
    text: String,
    #[doc(revision)]
    #[serde(default, skip_serializing_if = "Revision::is_unset")]
    revision: Revision,
    #[doc(default = "7")]
    last: u8,
}

fn formatted<S: Serializer>(text: &impl fmt::Display, out: S) -> Result<S::Ok, S::Error> {
    out.collect_str(text)
}

#[test]
fn managed_fields_are_filled_in_wherever_they_lie_and_the_others_are_kept() {
    let (db, collection) = fresh();
    let document = |(len, last)| Scattered { text: "x".repeat(len), last, ..Scattered::default() };
    let mut documents = [(0, 1), (127, 0), (128, 1), (20_000, 0)].map(document);
    collection.insert_many(&mut documents).unwrap();
    assert_eq!(collection.query().all().unwrap(), documents);
    let inserted = documents[0].updated;
    for document in &mut documents {
        assert_eq!((document.created.take(), document.revision.generation()), (Some(inserted), 1));
    }
    collection.update_many(&mut documents).unwrap();
    assert_eq!(collection.query().all().unwrap(), documents);
    assert!(documents.iter().all(|it| it.created == Some(inserted) && it.updated > inserted));
    assert_eq!(
        documents.map(|it| (it.last, it.revision.generation())),
        [(1, 2), (7, 2), (1, 2), (7, 2)]
    );
    assert_sound(&db);
}

#[test]
fn a_batch_that_is_refused_fills_in_no_struct() {
    let document = |id| Scattered { id, last: 1, ..Scattered::default() };
    let (_, collection) = holding([document(5)]);
    let mut documents = [9, 8, 7, 6, 5].map(document);
    refused(collection.insert_many(&mut documents), &["\"5\""]);
    assert_eq!(documents, [9, 8, 7, 6, 5].map(document));
}
