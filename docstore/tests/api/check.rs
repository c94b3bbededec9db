//! `check` must fail on each kind of disagreement. Table 1 holds the documents, and the
//! indexes follow in order of declaration.

use docstore::{Document, Error};
use redb::ReadableTable;
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

#[derive(Debug, Serialize, Deserialize, Document)]
struct User {
    id: u32,
    #[doc(unique)]
    email: String,
    #[doc(index)]
    age: u32,
}

fn tampered(table: &str, change: impl FnOnce(&mut RawTable<'_>)) -> TempFile {
    let file = TempFile::new();
    file.add(["a", "b"].map(|email| User { id: 0, email: email.into(), age: 30 }));
    file.tamper(table, change);
    file
}

fn findings(file: &TempFile) -> Vec<String> {
    let report = file.open().check().unwrap();
    assert!(!report.is_ok());
    report
        .problems
        .iter()
        .map(|problem| problem.to_string().replace("collection user, ", ""))
        .collect()
}

fn entries(table: &RawTable<'_>) -> Vec<(Vec<u8>, Vec<u8>)> {
    let copy = |(key, value): (redb::AccessGuard<&[u8]>, redb::AccessGuard<&[u8]>)| {
        (key.value().to_vec(), value.value().to_vec())
    };
    table.iter().unwrap().map(Result::unwrap).map(copy).collect()
}

#[test]
fn a_missing_entry_is_found() {
    let file = tampered("docstore.2", |emails| drop(emails.pop_last()));
    assert_eq!(findings(&file), ["index idx_user_email, document \"2\": an entry is missing"]);
    let file = tampered("docstore.3", |ages| drop(ages.pop_last()));
    let finding = |id| format!("index idx_user_age, document \"{id}\": an entry is missing");
    assert_eq!(findings(&file), [1, 2].map(finding));
}

#[test]
fn a_malformed_block_is_found_refused_and_repaired() {
    let file = tampered("docstore.3", |ages| drop(ages.insert(&[0xFF][..], &[2, 9][..])));
    assert!(findings(&file)[0].contains("a block of an index is malformed"));
    let db = file.open();
    let users = db.register::<User>().unwrap();
    let thirty = users.query().filter(User::fields().age().eq(30));
    refused(thirty.count(), &["malformed"]);
    refused(users.delete(1), &["malformed"]);
    db.repair().unwrap();
    assert_eq!(thirty.count().unwrap(), 2);
}

#[test]
fn entries_of_a_missing_document_are_found() {
    let file = tampered("docstore.1", |documents| drop(documents.pop_first()));
    let finding =
        |index| format!("index {index}, document \"1\": an entry points to a missing document");
    assert_eq!(findings(&file), ["idx_user_email", "idx_user_age"].map(finding));
}

#[test]
fn a_document_changed_without_its_index_is_found() {
    let file = tampered("docstore.1", |documents| {
        let [(_, first), (second, _)] = entries(documents).try_into().unwrap();
        documents.insert(&second[..], &first[..]).unwrap();
    });
    assert_eq!(
        findings(&file),
        [
            "index idx_user_email, document \"2\": its unique value is held by \"1\"",
            "index idx_user_email, document \"2\": an entry does not match the document",
        ]
    );
}

#[test]
fn a_malformed_record_or_an_unknown_encoding_is_found_and_cannot_be_read() {
    for record in [&[1, 1, 2, 0xE0, 0x7F][..], &[9, 1], &[1, 1, 2, 1, 0xFF]] {
        let file = tampered("docstore.1", |documents| {
            let (key, _) = entries(documents).remove(0);
            documents.insert(&key[..], record).unwrap();
        });
        assert_eq!(findings(&file)[0], "document \"1\": the record is malformed");
        let users = file.open().register::<User>().unwrap();
        assert!(matches!(refused(users.get(1), &["\"1\"", "user"]), Error::Corrupt { .. }));
        assert_eq!(users.get(2).unwrap().unwrap().email, "b");
    }
}

#[test]
fn a_sequence_behind_the_ids_is_found() {
    let file =
        tampered("docstore", |meta| drop(meta.insert(&b"sequence/1"[..], &1u64.to_be_bytes()[..])));
    assert_eq!(findings(&file), ["document \"2\": the id is ahead of the id sequence"]);
}
