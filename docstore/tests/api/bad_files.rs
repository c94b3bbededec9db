use std::fs;

use docstore::{Db, Error};

use crate::fixtures::*;

#[track_caller]
fn refused_untouched(file: &TempFile, parts: &[&str]) -> Error {
    let before = file.bytes();
    let error = refused(Db::open(&file.path), parts);
    assert!(before == file.bytes(), "the file was changed");
    error
}

/// A copy taken while the file is open, as a crash would leave it.
fn crashed_copy(file: &TempFile) -> TempFile {
    let _open = redb::Database::open(&file.path).unwrap();
    let copy = TempFile::new();
    fs::write(&copy.path, file.bytes()).unwrap();
    copy
}

#[test]
fn another_kind_of_file_is_refused_untouched() {
    for content in [&b"x"[..], b"id,name\n1,a\n", b"SQLite format 3\0", &[0; 8192]] {
        let file = TempFile::new();
        fs::write(&file.path, content).unwrap();
        let error = refused_untouched(&file, &["test.db", "not a docstore database"]);
        assert!(matches!(error, Error::NotADatabase { .. }));
    }
}

#[test]
fn another_programs_redb_file_is_refused_untouched_even_after_a_crash() {
    for table in ["theirs", "docstore"] {
        let file = TempFile::new();
        file.tamper(table, |table| drop(table.insert(&b"k"[..], &b"v"[..]).unwrap()));
        for file in [&crashed_copy(&file), &file] {
            assert!(matches!(
                refused_untouched(file, &["another program"]),
                Error::NotADatabase { .. }
            ));
        }
    }
}

#[test]
fn a_newer_format_is_refused_untouched_even_after_a_crash() {
    let file = TempFile::new();
    file.add([product("A", "x", 1.0)]);
    file.tamper("docstore", |meta| drop(meta.insert(&b"format"[..], &3u64.to_be_bytes()[..])));
    for file in [&crashed_copy(&file), &file] {
        let error = refused_untouched(file, &["format version 3", "upgrade"]);
        assert!(matches!(error, Error::NewerFormat { found: 3, supported: 2, .. }));
        refused(Db::options().read_only(true).open(&file.path), &["format version 3"]);
    }
}

#[test]
fn a_locked_file_is_refused_untouched() {
    let file = TempFile::new();
    let _first = file.open();
    assert!(matches!(refused_untouched(&file, &["test.db", "already open"]), Error::Locked { .. }));
}

#[test]
fn an_empty_file_becomes_a_database_and_a_bad_path_is_named() {
    let file = TempFile::new();
    fs::write(&file.path, "").unwrap();
    file.add([product("A", "x", 1.0)]);
    let folder = file.path.parent().unwrap();
    assert!(matches!(refused(Db::open(folder.join("no/such.db")), &["such.db"]), Error::Io { .. }));
    assert!(matches!(refused(Db::open(folder), &["cannot open"]), Error::Io { .. }));
}

#[test]
fn a_truncated_file_is_refused_untouched() {
    let file = TempFile::new();
    file.add((0..500).map(|number| product(&number.to_string(), "x", 1.0)));
    let whole = file.bytes();
    for len in [20, 400, 4096, whole.len() / 2] {
        fs::write(&file.path, &whole[..len]).unwrap();
        assert!(matches!(refused_untouched(&file, &["damaged"]), Error::Corrupt { .. }));
    }
}

#[test]
fn damaged_pages_give_errors_or_findings_and_never_a_panic() {
    let file = TempFile::new();
    file.add((0..200).map(|number| product(&number.to_string(), "x", 1.0)));
    let whole = file.bytes();
    let pages = (0..whole.len() / 4096).filter(|page| whole[page * 4096] != 0);
    let use_it = || -> docstore::Result<bool> {
        let db = Db::open(&file.path)?;
        let sound = db.check()?.is_ok();
        let products = db.register::<Product>()?;
        products.query().all()?;
        products.insert(&mut product("new", "x", 1.0))?;
        Ok(sound)
    };
    let (mut random, mut noticed) = (fastrand::Rng::with_seed(5), 0);
    for page in pages {
        for _ in 0..3 {
            let mut damaged = whole.clone();
            // The start of a page holds its layout, which is what redb trusts.
            damaged[page * 4096 + random.usize(..48)] ^= random.u8(1..);
            fs::write(&file.path, damaged).unwrap();
            noticed += usize::from(!use_it().unwrap_or(false));
        }
    }
    assert!(noticed >= 20, "only {noticed} damaged files were noticed");
}

#[test]
fn verifying_on_open_refuses_a_changed_value_that_nothing_else_would_show() {
    let file = TempFile::new();
    file.add([Product { description: "original".into(), ..product("A", "x", 1.0) }]);
    let verifying = Db::options().verify_on_open(true);
    verifying.open(&file.path).unwrap();

    let mut damaged = file.bytes();
    let value = damaged.windows(8).position(|bytes| bytes == b"original").unwrap();
    damaged[value] = b'O';
    fs::write(&file.path, &damaged).unwrap();
    assert!(matches!(verifying.open(&file.path), Err(Error::Corrupt { .. })));
    assert!(damaged == file.bytes());
}
