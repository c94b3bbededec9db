//! Read-only opening, backup, compaction and repair.

use docstore::{Db, Error, NewIndex};
use redb::ReadableTable;
use serde_json::json;

use crate::fixtures::*;

fn read_only(file: &TempFile) -> docstore::Result<Db> {
    Db::options().read_only(true).open(&file.path)
}

fn stocked() -> TempFile {
    let file = TempFile::new();
    file.add(["a", "b", "c"].map(note));
    let db = file.open();
    db.raw("note").unwrap().create_index(NewIndex::all_paths()).unwrap();
    db.raw("note").unwrap().attach(1, "a.txt", "text/plain", &b"abc"[..]).unwrap();
    file
}

#[test]
fn a_read_only_database_is_never_made_or_changed() {
    let missing = TempFile::new();
    refused(read_only(&missing), &["cannot open"]);
    assert!(!missing.path.exists());
    std::fs::write(&missing.path, "").unwrap();
    refused(read_only(&missing), &["it is empty"]);

    let (file, unclosed) = (stocked(), TempFile::new());
    let db = file.open();
    db.register::<Note>().unwrap().insert(&mut note("d")).unwrap();
    std::fs::write(&unclosed.path, file.bytes()).unwrap();
    drop(db);
    for file in [file, unclosed] {
        let before = file.bytes();
        let (db, other) = (read_only(&file).unwrap(), read_only(&file).unwrap());
        assert_eq!(other.register::<Note>().unwrap().query().count().unwrap(), 4);
        assert!(matches!(db.raw("note").unwrap().delete(1), Err(Error::ReadOnly { .. })));
        assert!(matches!(db.compact(), Err(Error::ReadOnly { .. })));
        assert!(file.bytes() == before);
        file.open().register().unwrap().insert(&mut note("e")).unwrap();
        assert_eq!(db.raw("note").unwrap().query().count().unwrap(), 5);
    }
}

#[test]
fn a_backup_has_everything_committed_and_replaces_no_file() {
    let (file, copy) = (stocked(), TempFile::new());
    let db = file.open();
    let notes = db.register::<Note>().unwrap();
    notes.delete(3).unwrap();
    db.write(|tx| {
        tx.collection::<Note>()?.insert(&mut note("late")).and_then(|()| db.backup(&copy.path))
    })
    .unwrap();
    for taken in [&copy.path, &file.path] {
        refused(db.backup(taken), &["exists already"]);
    }
    assert_eq!(std::fs::read_dir(copy.path.parent().unwrap()).unwrap().count(), 1);

    let db = copy.open();
    let (notes, mut next) = (db.register::<Note>().unwrap(), note("e"));
    notes.insert(&mut next).unwrap();
    assert_eq!((ids(notes.query()), notes.attachments(1).unwrap().len()), (vec![1, 2, 4], 1));
    assert_sound(&db);
}

#[test]
fn compaction_shrinks_the_file_once_nothing_reads_it() {
    let file = TempFile::new();
    let db = file.open();
    let things = db.raw("things").unwrap();
    things
        .insert_many(&mut Vec::from_iter(
            (0..2_000).map(|id| json!({"id": id, "pad": "x".repeat(1_000)})),
        ))
        .unwrap();
    things.query().skip(10).delete().unwrap();
    let (before, reading) = (file.bytes().len(), things.query().iter().unwrap());
    assert!(matches!(db.compact(), Err(Error::Busy { .. })));
    drop(reading);
    db.compact().unwrap();
    assert!(file.bytes().len() < before / 4);
    things.insert(&mut json!({})).unwrap();
    assert_eq!(things.query().count().unwrap(), 11);
}

#[test]
fn repair_makes_anew_each_thing_that_follows_from_the_documents() {
    let emptied: fn(&mut RawTable<'_>) = |table| table.retain(|_, _| false).unwrap();
    type Damage = fn(&mut RawTable<'_>);
    let cases: [(&str, Damage, &str); 7] = [
        ("docstore.2", emptied, "index idx_note_folder"),
        ("docstore.3", emptied, "index fts_note"),
        ("docstore.4", |paths| drop(paths.pop_last()), "index paths_note"),
        ("docstore.4", |paths| drop(paths.pop_first()), "index paths_note"),
        (
            "docstore.4",
            |paths| drop(paths.insert(&b"\x02\x01\x10\x32"[..], &[][..])),
            "index paths_note",
        ),
        ("docstore", |meta| drop(meta.remove(&b"sequence/1"[..])), "the id sequence"),
        (
            "docstore.5",
            |attachments| {
                let key = attachments
                    .range(&[2u8][..]..)
                    .unwrap()
                    .next()
                    .unwrap()
                    .unwrap()
                    .0
                    .value()
                    .to_vec();
                attachments
                    .insert(&key[..], &[1u64, 9].map(u64::to_be_bytes).concat()[..])
                    .unwrap();
            },
            "the counts",
        ),
    ];
    for (table, damage, what) in cases {
        let file = stocked();
        file.tamper(table, damage);
        let db = file.open();
        assert!(!db.check().unwrap().is_ok(), "{what}");
        let report = db.repair().unwrap();
        assert!(
            report.remaining.is_ok()
                && matches!(&report.repaired[..], [one] if one.starts_with(what)),
            "{report}"
        );
        assert!(db.repair().unwrap().repaired.is_empty());
    }
}

#[test]
fn repair_discards_no_document_that_is_malformed_or_clashes() {
    let file = stocked();
    file.open().raw("note").unwrap().create_index(NewIndex::on(["text"]).unique()).unwrap();
    file.tamper("docstore.1", |documents| {
        let keys =
            Vec::from_iter(documents.iter().unwrap().map(|row| row.unwrap().0.value().to_vec()));
        let first = documents.get(&keys[0][..]).unwrap().unwrap().value().to_vec();
        documents.insert(&keys[1][..], &first[..]).unwrap();
        documents.insert(&keys[2][..], &[9, 9][..]).unwrap();
    });
    let db = file.open();
    let report = db.repair().unwrap();
    assert!(
        matches!(&report.failed[..], [one] if one.contains("cannot both have text \"a\"")),
        "{report}"
    );
    assert!(
        report.remaining.to_string().contains("document \"3\": the record is malformed"),
        "{report}"
    );
    let notes = db.raw("note").unwrap();
    assert_eq!(
        (notes.query().count().unwrap(), notes.query().search("a").count().unwrap()),
        (3, 2)
    );
}
