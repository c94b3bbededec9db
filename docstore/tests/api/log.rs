//! The log of small commits, as an app meets it: across checkpoints, crashes and damage.

use std::fs;

use docstore::{Collection, Db, Document, Durability, Error};

use crate::fixtures::*;

fn padded(number: u32) -> Note {
    Note { folder: number % 7, ..note(format!("Entry{number:05} {}", ".".repeat(500))) }
}

fn insert_each(notes: &Collection<Note>, numbers: std::ops::Range<u32>) {
    numbers.for_each(|number| notes.insert(&mut padded(number)).unwrap());
}

fn count(db: &Db) -> usize {
    db.raw("note").unwrap().query().count().unwrap()
}

#[test]
fn every_commit_in_the_log_survives_a_series_of_crashes() {
    let file = TempFile::new();
    let notes = file.open().register().unwrap();
    // Until the log is half full, no checkpoint can be writing while the file is copied.
    insert_each(&notes, 0..20);
    let mut crashed = file.copy();
    for total in (40..=400).step_by(20) {
        let db = crashed.open();
        assert_eq!(count(&db), total as usize - 20);
        // This empties the log.
        assert_sound(&db);
        insert_each(&db.register().unwrap(), total - 20..total);
        crashed = crashed.copy();
    }
}

#[test]
fn damage_in_the_log_is_refused_and_can_be_salvaged() {
    let file = TempFile::new();
    let notes = file.open().register().unwrap();
    insert_each(&notes, 0..10);
    for damaged in [5, 9] {
        let (copy, saved) = (file.copy(), TempFile::new());
        let mut bytes = copy.bytes();
        let text = format!("Entry{damaged:05}");
        let at = bytes.windows(text.len()).position(|bytes| bytes == text.as_bytes()).unwrap();
        bytes[at] ^= 1;
        fs::write(&copy.path, &bytes).unwrap();
        for options in
            [Db::options(), Db::options().read_only(true), Db::options().multi_process(true)]
        {
            let error = refused(options.open(&copy.path), &["log", "checksum", "--salvage"]);
            assert!(matches!(error, Error::Corrupt { .. }));
        }
        let db = Db::options().salvage(true).open(&copy.path).unwrap();
        assert!(matches!(db.raw("note").unwrap().delete(1), Err(Error::ReadOnly { .. })));
        db.backup(&saved.path).unwrap();
        assert!(copy.bytes() == bytes);
        assert_eq!(count(&saved.open()), damaged);
        assert_sound(&saved.open());
    }
}

#[test]
fn an_old_snapshot_outlasts_many_checkpoints() {
    let file = TempFile::new();
    let db = Db::options().durability(Durability::Deferred).open(&file.path).unwrap();
    let notes = db.register().unwrap();
    insert_each(&notes, 0..30);
    let old = notes.query().sort(Note::fields().folder().asc());
    let (expected, reading) = (old.all().unwrap(), old.iter().unwrap());
    notes.query().delete().unwrap();
    insert_each(&notes, 30..1_000);
    assert_eq!(reading.collect::<Result<Vec<_>, _>>().unwrap(), expected);
    assert_eq!(count(&db), 970);
    assert_sound(&db);
}

#[test]
fn a_small_database_stays_a_small_file_however_often_it_is_written() {
    let file = TempFile::new();
    let db = Db::options().durability(Durability::Deferred).open(&file.path).unwrap();
    let notes = db.register().unwrap();
    for number in 0..5_000 {
        notes.save(&mut Note { id: 1 + number % 10, ..padded(number % 100) }).unwrap();
    }
    assert!(file.bytes().len() < 2 << 20, "{} bytes", file.bytes().len());
}

#[test]
fn a_closed_file_has_no_log() {
    use redb::{ReadableDatabase, TableHandle};
    let file = TempFile::new();
    let log_tables = |file: &TempFile| {
        let database = redb::Database::open(&file.path).unwrap();
        let tables = Vec::from_iter(database.begin_read().unwrap().list_tables().unwrap());
        tables.iter().filter(|table| table.name().contains("log")).count()
    };
    let notes = file.open().register().unwrap();
    insert_each(&notes, 0..10);
    assert_eq!(log_tables(&file.copy()), 3);
    drop(notes);
    assert_eq!(log_tables(&file), 0);
    assert_eq!(count(&Db::options().verify_on_open(true).open(&file.path).unwrap()), 10);
}

#[test]
fn compaction_after_a_purge_leaves_no_trace_in_the_log() {
    let file = TempFile::new();
    let db = file.open();
    let notes = db.register().unwrap();
    insert_each(&notes, 0..300);
    for id in [7, 150, 300] {
        notes.purge(id).unwrap();
    }
    db.compact().unwrap();
    let bytes = file.bytes().to_ascii_lowercase();
    let has = |text: &[u8]| bytes.windows(text.len()).any(|bytes| bytes == text);
    assert!(has(b"entry00007"));
    assert!(!has(b"entry00006") && !has(b"entry00149") && !has(b"entry00299"));
}
