//! Files that are deleted, replaced or moved while they are open.

use std::path::Path;
use std::{env, fs, thread};

use docstore::{Collection, Db, Durability, Error, Options};

use super::child;
use super::damage::with_a_bad_page;
use super::exclusive::assert_damage_is_found;
use crate::fixtures::*;

fn every_mode() -> [Options; 3] {
    [Db::options(), Db::options().exclusive(true), Db::options().durability(Durability::Deferred)]
}

fn with_one_note(options: &Options, path: &Path) -> (Db, Collection<Note>) {
    let db = options.open(path).unwrap();
    let notes = db.register().unwrap();
    notes.insert(&mut note("Needle")).unwrap();
    (db, notes)
}

fn texts(path: &Path) -> Vec<String> {
    let db = Db::open(path).unwrap();
    assert_sound(&db);
    let notes = db.register::<Note>().unwrap().query().all().unwrap();
    notes.into_iter().map(|note| note.text).collect()
}

fn another_database() -> TempFile {
    let other = TempFile::new();
    other.add([note("other")]);
    other
}

#[test]
fn writes_to_a_lost_file_fail_and_a_backup_saves_the_earlier_ones() {
    type Loss = fn(&Path);
    let losses: [(Loss, &str); 4] = [
        (|path| fs::remove_file(path).unwrap(), "deleted"),
        (|path| fs::remove_dir_all(path.parent().unwrap()).unwrap(), "deleted"),
        (|path| fs::rename(&another_database().path, path).unwrap(), "replaced"),
        (
            |path| {
                fs::rename(path, path.with_extension("old")).unwrap();
                fs::copy(&another_database().path, path).unwrap();
            },
            "replaced",
        ),
    ];
    for options in every_mode() {
        for (lose, fate) in losses {
            let (file, copy) = (TempFile::new(), TempFile::new());
            let (db, notes) = with_one_note(&options, &file.path);
            lose(&file.path);
            let late = || notes.insert(&mut note("late"));
            for outcome in [late(), notes.delete(1).map(drop), db.flush(), db.compact(), late()] {
                let error = refused(outcome, &["test.db", fate, "backup"]);
                assert!(matches!(error, Error::Io { .. }));
            }
            assert_eq!(ids(notes.query()), [1]);
            db.backup(&copy.path).unwrap();
            assert_eq!(texts(&copy.path), ["Needle"]);
            drop((db, notes));
            assert!(fate == "deleted" || texts(&file.path) == ["other"]);
        }
    }
}

#[test]
fn closing_a_deleted_file_fails_only_if_writes_were_still_to_be_flushed() {
    for (options, is_deferred) in every_mode().into_iter().zip([false, false, true]) {
        let file = TempFile::new();
        let (db, _) = with_one_note(&options, &file.path);
        fs::remove_file(&file.path).unwrap();
        assert_sound(&db);
        assert_eq!(db.close().is_err(), is_deferred);
        assert!(matches!(db.collections(), Err(Error::Closed { .. })));
    }
}

#[test]
fn every_writer_of_a_shared_commit_hears_that_the_file_is_gone() {
    let file = TempFile::new();
    let (_db, notes) = with_one_note(&Db::options(), &file.path);
    fs::remove_file(&file.path).unwrap();
    let write = || (0..50).for_each(|_| _ = refused(notes.insert(&mut note("a")), &["deleted"]));
    thread::scope(|scope| (0..8).for_each(|_| _ = scope.spawn(write)));
    assert_eq!(ids(notes.query()), [1]);
}

#[test]
fn a_file_that_was_copied_over_the_open_one_is_left_as_it_is() {
    for options in every_mode() {
        for content in [another_database().bytes(), Vec::new()] {
            for is_written in [false, true] {
                let file = TempFile::new();
                let (db, notes) = with_one_note(&options, &file.path);
                fs::write(&file.path, &content).unwrap();
                if is_written {
                    refused(notes.insert(&mut note("late")), &["test.db", "overwritten"]);
                    refused(db.backup(&TempFile::new().path), &["overwritten"]);
                }
                refused(db.close(), &["overwritten"]);
                assert!(file.bytes() == content);
            }
        }
    }
}

#[test]
fn an_earlier_copy_of_the_open_file_that_is_copied_back_is_left_as_it_is() {
    let file = TempFile::new();
    let (db, notes) = with_one_note(&Db::options(), &file.path);
    notes.insert(&mut note("second")).unwrap();
    let earlier = file.bytes();
    notes.insert(&mut note("third")).unwrap();
    fs::write(&file.path, &earlier).unwrap();
    refused(notes.insert(&mut note("late")), &["overwritten"]);
    refused(db.close(), &["overwritten"]);
    assert!(file.bytes() == earlier);
}

#[test]
fn writes_follow_a_file_or_its_folder_to_a_new_name() {
    for options in every_mode() {
        let root = tempfile::tempdir().unwrap();
        let at = |path| root.path().join(path);
        fs::create_dir(at("a")).unwrap();
        let (db, notes) = with_one_note(&options, &at("a/one.db"));
        for (from, to) in [("a/one.db", "a/two.db"), ("a", "b")] {
            fs::rename(at(from), at(to)).unwrap();
            notes.insert(&mut note(to)).unwrap();
        }
        db.compact().and_then(|()| db.close()).unwrap();
        assert_eq!(texts(&at("b/two.db")), ["Needle", "a/two.db", "b"]);
    }
}

#[test]
fn a_link_that_now_leads_to_another_file_counts_as_a_replacement() {
    let (file, link, other) = (TempFile::new(), TempFile::new(), another_database());
    std::os::unix::fs::symlink(&file.path, &link.path).unwrap();
    let (_db, notes) = with_one_note(&Db::options(), &link.path);
    fs::remove_file(&link.path).unwrap();
    notes.insert(&mut note("kept")).unwrap();
    std::os::unix::fs::symlink(&other.path, &link.path).unwrap();
    refused(notes.insert(&mut note("late")), &["replaced"]);
}

/// No path that the database knows leads to its file, so only its own handle can show the damage.
#[test]
fn verification_reads_the_open_file_and_not_the_one_at_its_path() {
    let assert_verified = |db: &Db, file: &TempFile| {
        let (moved, other) = (TempFile::new(), another_database());
        fs::rename(&file.path, &moved.path)
            .and_then(|()| fs::copy(&other.path, &file.path))
            .unwrap();
        assert_sound(db);
        with_a_bad_page(&moved);
        assert_damage_is_found(db);
    };
    for options in every_mode() {
        let file = TempFile::new();
        assert_verified(&with_one_note(&options, &file.path).0, &file);
    }
    for has_writer in [false, true] {
        let file = TempFile::new();
        let _writer = Some(with_one_note(&Db::options(), &file.path)).filter(|_| has_writer);
        assert_verified(&Db::options().read_only(true).open(&file.path).unwrap(), &file);
    }
}

#[test]
#[ignore = "another test starts it, since a process has one working directory"]
fn wanderer() {
    let Some(root) = child::argument() else { return };
    let other = another_database();
    env::set_current_dir(&root).unwrap();
    let (db, notes) = with_one_note(&Db::options(), Path::new("test.db"));
    env::set_current_dir(other.path.parent().unwrap()).unwrap();
    notes.insert(&mut note("kept")).unwrap();
    db.backup(Path::new(&root).join("copy.db")).unwrap();
    fs::rename(&other.path, Path::new(&root).join("test.db")).unwrap();
    refused(notes.insert(&mut note("late")), &["replaced"]);
}

#[test]
fn a_relative_path_outlasts_a_change_of_directory() {
    let root = tempfile::tempdir().unwrap();
    let output = child::command(&child::words("moved::wanderer"), root.path()).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    assert_eq!(texts(&root.path().join("copy.db")), ["Needle", "kept"]);
}
