//! Files with a changed byte or a missing end. Each must give `Corrupt`, a finding, or all its content.

use std::fs;

use docstore::{Db, Document, Error, Result, path};
use serde_json::{Value, json};

use super::rounds;
use crate::fixtures::*;
use crate::format::sample;

fn whole_sample() -> (Vec<u8>, Value) {
    let file = TempFile::new();
    sample::write(&|| Db::open(&file.path)).unwrap();
    (file.bytes(), sample::content(&file.open()).unwrap())
}

/// Uses the file in every way, and says whether the damage was noticed.
fn is_noticed(bytes: &[u8], read_only: bool, expected: &Value, place: &str) -> bool {
    let file = TempFile::new();
    fs::write(&file.path, bytes).unwrap();
    let is_sound = || -> Result<bool> {
        let db = Db::options().read_only(read_only).open(&file.path)?;
        let (content, report) = (sample::content(&db), db.check());
        let changed = if read_only { Ok(()) } else { sample::change(&db) };
        let is_sound = report?.is_ok();
        if is_sound {
            assert!(
                content? == *expected,
                "{place}: the content is wrong, and check finds nothing"
            );
            changed?;
        }
        Ok(is_sound)
    };
    match is_sound() {
        Ok(is_sound) => !is_sound,
        Err(Error::Corrupt { .. } | Error::NotADatabase { .. }) => true,
        Err(error) => panic!("{place}: {error}"),
    }
}

#[test]
fn a_flipped_byte_is_noticed_or_harmless() {
    let ((whole, expected), mut random) = (whole_sample(), fastrand::Rng::with_seed(1));
    let (mut noticed, flips) = (0, 200 * rounds());
    for flip in 0..flips {
        // The header, the layout at the start of a page, and anywhere.
        let page = 4096 * random.usize(..whole.len() / 4096);
        let at = [random.usize(..320), page + random.usize(..64), page + random.usize(..4096)];
        let (at, bits) =
            (at[flip % 3], if random.bool() { 1 << random.u8(..8) } else { random.u8(1..) });
        let mut damaged = whole.clone();
        damaged[at] ^= bits;
        let place = format!("flip {flip}, {bits:#x} at {at}");
        noticed += usize::from(is_noticed(&damaged, flip % 2 == 0, &expected, &place));
    }
    println!("{noticed} of {flips} flips were noticed");
    assert!(noticed > flips / 5);
}

#[test]
fn a_truncated_file_is_noticed() {
    let ((whole, expected), mut random) = (whole_sample(), fastrand::Rng::with_seed(2));
    let used = whole.iter().rposition(|&byte| byte != 0).unwrap();
    for cut in 0..40 * rounds() {
        let len = random.usize(1..used);
        let len = if cut % 4 < 2 { len } else { (len / 4096 * 4096).max(1) };
        assert!(
            is_noticed(&whole[..len], cut % 2 == 0, &expected, &format!("cut at {len}")),
            "{len}"
        );
    }
}

#[test]
#[cfg(feature = "stemming")]
fn an_entry_that_is_malformed_under_a_good_checksum_causes_no_panic() {
    let (mut random, mut noticed, files) = (fastrand::Rng::with_seed(3), 0, 60 * rounds());
    for _ in 0..files {
        let edits = Vec::from_iter((0..random.u8(1..4)).map(|_| [(); 6].map(|()| random.u8(..))));
        let outcome = std::panic::catch_unwind(|| crate::format::edits::use_after(&edits));
        noticed += match outcome.unwrap_or_else(|_| panic!("the edits were {edits:?}")) {
            Ok(report) => usize::from(!report.repaired.is_empty() || !report.remaining.is_ok()),
            Err(_) => 1,
        };
    }
    println!("{noticed} of {files} edited files were noticed");
    assert!(noticed > files / 3);
}

/// Changes the first letter of each `Needle` in the file, and gives its bytes.
pub(super) fn with_a_bad_page(file: &TempFile) -> Vec<u8> {
    let mut bytes = file.bytes();
    let places = Vec::from_iter((0..bytes.len()).filter(|&at| bytes[at..].starts_with(b"Needle")));
    places.into_iter().for_each(|at| bytes[at] = b'n');
    fs::write(&file.path, &bytes).unwrap();
    bytes
}

#[test]
fn a_small_file_with_a_bad_page_is_read_and_never_written() {
    let file = TempFile::new();
    file.add(["a", "Needle", "c"].map(note));
    let (bytes, db) = (with_a_bad_page(&file), file.open());
    let notes = db.register::<Note>().unwrap();
    assert_eq!(ids(notes.query()), [1, 2, 3]);
    assert!(db.check().unwrap().to_string().contains("fails its checksum"));
    assert!(db.repair().unwrap().repaired.is_empty());
    for outcome in [notes.insert(&mut note("d")), db.compact(), db.backup(&TempFile::new().path)] {
        assert!(matches!(outcome, Err(Error::Corrupt { .. })));
    }
    drop((db, notes));
    assert!(file.bytes() == bytes);
}

#[test]
fn check_finds_a_page_that_goes_bad_while_the_file_is_open() {
    for exclusive in [false, true] {
        let file = TempFile::new();
        file.add(["a", "Needle"].map(note));
        let db = Db::options().exclusive(exclusive).open(&file.path).unwrap();
        with_a_bad_page(&file);
        assert!(db.check().unwrap().to_string().contains("fails its checksum"));
    }
}

#[test]
fn a_key_that_has_left_its_place_is_not_taken_for_a_match() {
    let file = TempFile::new();
    let mut documents = ["Na", "Needle", "Nf", "Ng", "Nh"].map(|id| json!({"id": id}));
    file.open().raw("things").unwrap().insert_many(&mut documents).unwrap();
    with_a_bad_page(&file);
    let query = file.open().raw("things").unwrap().query().filter(path("id").lt("Nz"));
    refused(query.sort(path("id").desc()).all(), &["out of order"]);
}

#[test]
fn an_iterator_goes_on_after_a_document_that_its_filter_cannot_read() {
    let file = TempFile::new();
    file.add(["a", "b", "c"].map(note));
    file.tamper("docstore.1", |documents| {
        let key = documents.pop_first().unwrap().unwrap().0.value().to_vec();
        documents.insert(&key[..], &[9, 9][..]).unwrap();
    });
    let query =
        file.open().register::<Note>().unwrap().query().filter(Note::fields().text().ne(""));
    let found = Vec::from_iter(query.iter().unwrap().map(|note| note.ok().map(|note| note.id)));
    assert_eq!(found, [None, Some(2), Some(3)]);
}

#[test]
fn a_catalog_that_would_mix_up_tables_is_refused_and_a_lost_counter_hides_nothing() {
    for table in ["\"table\":0", "\"table\":1"] {
        let file = TempFile::new();
        file.add([note("a")]);
        file.replace_in_catalog("note", "\"table\":2", table);
        refused(Db::open(&file.path), &["damaged", "one table"]);
    }
    let file = TempFile::new();
    file.add([note("a")]);
    file.tamper("docstore", |meta| drop(meta.remove(&b"generation"[..])));
    assert_eq!(file.open().collections().unwrap(), ["note"]);
}
