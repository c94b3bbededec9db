//! Exclusive and deferred writers. Damage in their last commit must not pass for a crash, which would
//! bring back the commit before.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};

use docstore::{Db, Durability, Error, Options};

use super::damage::with_a_bad_page;
use crate::fixtures::*;

fn deferred() -> Options {
    Db::options().durability(Durability::Deferred)
}

fn both() -> [Options; 2] {
    [Db::options().exclusive(true), deferred()]
}

/// An open database of two durable commits, with `Needle` in the second.
fn written(options: &Options) -> (TempFile, Db) {
    let file = TempFile::new();
    let db = options.open(&file.path).unwrap();
    let notes = db.register().unwrap();
    notes.insert(&mut note("first")).and_then(|()| db.flush()).unwrap();
    notes.insert_many(&mut ["Needle", "last"].map(note)).unwrap();
    // For a deferred database this flushes, and for another it commits nothing more.
    assert_sound(&db);
    (file, db)
}

fn count(db: &Db) -> usize {
    db.raw("note").unwrap().query().count().unwrap()
}

#[track_caller]
pub(super) fn assert_damage_is_found(db: &Db) {
    assert!(db.check().unwrap().to_string().contains("fails its checksum"));
    let report = db.repair().unwrap();
    assert!(report.repaired.is_empty() && !report.remaining.is_ok());
    let copy = TempFile::new();
    for outcome in [db.backup(&copy.path), db.compact()] {
        assert!(matches!(outcome, Err(Error::Corrupt { .. })), "{outcome:?}");
    }
    assert_eq!(fs::read_dir(copy.path.parent().unwrap()).unwrap().count(), 0);
}

#[test]
fn damage_in_the_last_commit_is_found_while_the_file_is_open() {
    for options in both() {
        let (file, db) = written(&options);
        let bytes = with_a_bad_page(&file);
        assert_damage_is_found(&db);
        assert!(!db.write(|_| db.check()).unwrap().is_ok());
        assert!(file.bytes() == bytes);
    }
}

#[test]
fn damage_in_the_last_commit_is_found_after_closing() {
    for options in both() {
        let (file, db) = written(&options);
        db.close().unwrap();
        with_a_bad_page(&file);
        refused(options.clone().verify_on_open(true).open(&file.path), &["damaged"]);
        let db = options.open(&file.path).unwrap();
        assert_eq!(count(&db), 3);
        assert_damage_is_found(&db);
    }
}

#[test]
fn damage_after_a_crash_never_brings_back_an_older_state() {
    for options in both().into_iter().chain([Db::options()]) {
        let (file, _db) = written(&options);
        let (sound, damaged) = (file.copy(), file.copy());
        assert_eq!(count(&options.open(&sound.path).unwrap()), 3);

        let (bytes, reading) = (with_a_bad_page(&damaged), Db::options().read_only(true));
        refused(options.open(&damaged.path), &["damaged", "open it read-only"]);
        for options in [&options, &reading] {
            refused(options.clone().verify_on_open(true).open(&damaged.path), &["damaged"]);
        }
        let db = reading.open(&damaged.path).unwrap();
        assert_eq!(count(&db), 3);
        assert_damage_is_found(&db);
        assert!(damaged.bytes() == bytes);
    }
}

#[test]
fn a_reader_of_a_crashed_file_finds_damage_that_comes_later() {
    let (file, _db) = written(&Db::options().exclusive(true));
    let copy = file.copy();
    let db = Db::options().read_only(true).open(&copy.path).unwrap();
    assert_sound(&db);
    with_a_bad_page(&copy);
    assert_damage_is_found(&db);
}

#[test]
fn a_changed_header_is_found_while_the_file_is_open() {
    // The flag that says which commit is current, and a byte in the description of each commit.
    for at in [9, 80, 208] {
        let (file, db) = written(&Db::options().exclusive(true));
        let mut bytes = file.bytes();
        bytes[at] ^= 1;
        fs::write(&file.path, bytes).unwrap();
        assert_damage_is_found(&db);
    }
}

#[test]
fn unflushed_writes_are_verified_and_backed_up() {
    for is_damaged in [false, true] {
        let (file, copy) = (TempFile::new(), TempFile::new());
        // The cache is so small that most pages go to the file before any flush.
        let db = deferred().cache_size(64 << 10).open(&file.path).unwrap();
        let text = |number| format!("Needle {number} {}", ".".repeat(1_000));
        db.register()
            .unwrap()
            .insert_many(&mut Vec::from_iter((0..500).map(text).map(note)))
            .unwrap();
        if is_damaged {
            with_a_bad_page(&file);
            assert_damage_is_found(&db);
        } else {
            db.backup(&copy.path).unwrap();
            assert_eq!(count(&copy.open()), 500);
        }
    }
}

#[test]
fn deferred_writes_are_kept_however_a_panic_ends_the_database() {
    struct OnDrop(Db, fn(&Db) -> docstore::Result<()>);
    impl Drop for OnDrop {
        fn drop(&mut self) {
            self.1(&self.0).unwrap();
        }
    }
    let write = |db: &Db| db.register()?.insert(&mut note("while unwinding"));
    let endings: [(fn(&Db) -> _, _); 4] =
        [(|_| Ok(()), 2), (Db::close, 2), (Db::flush, 2), (write, 3)];
    for (ending, expected) in endings {
        let file = TempFile::new();
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let guard = OnDrop(deferred().open(&file.path).unwrap(), ending);
            guard.0.register().unwrap().insert_many(&mut ["a", "b"].map(note)).unwrap();
            guard.0.write(|tx| -> docstore::Result<()> {
                tx.collection()?.insert(&mut note("rolled back"))?;
                panic!("the app gave up")
            })
        }));
        assert_eq!(outcome.unwrap_err().downcast_ref(), Some(&"the app gave up"));
        // redb opens a file read-only only if it was closed.
        drop(redb::ReadOnlyDatabase::open(&file.path).unwrap());
        let db = file.open();
        assert_eq!(count(&db), expected);
        assert_sound(&db);
    }
}
