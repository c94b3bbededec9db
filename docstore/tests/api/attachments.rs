//! In a file with only `Mail` in it, table 1 holds the documents and table 2 the attachments.

use std::io::{self, Read, Seek, SeekFrom};

use docstore::{Collection, Deletion, Document, Error, Scope};
use redb::{ReadableTable, ReadableTableMetadata};
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

const BINARY: &str = "application/octet-stream";
const CHUNK: usize = (256 << 10) - 64;

#[derive(Clone, Debug, Default, Serialize, Deserialize, Document)]
struct Mail {
    id: String,
    #[doc(soft_delete)]
    deleted: Option<Deletion>,
}

fn mails() -> [Mail; 2] {
    ["a", "ab"].map(|id| Mail { id: id.into(), deleted: None })
}

fn noise(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(len as u64).fill(&mut bytes);
    bytes
}

fn content(mails: &Collection<Mail, impl Scope>, id: &str, name: &str) -> Option<Vec<u8>> {
    let (mut reader, mut bytes) = (mails.attachment(id, name).unwrap()?, Vec::new());
    reader.read_to_end(&mut bytes).unwrap();
    Some(bytes)
}

fn stored_bytes(file: &TempFile) -> usize {
    let mut total = 0;
    file.tamper("docstore.2", |table| {
        total = table.iter().unwrap().map(|row| row.unwrap().1.value().len()).sum();
    });
    total
}

/// Gives a few bytes at a time, is interrupted in between, and may fail at its end.
struct Trickle<'a> {
    bytes: &'a [u8],
    interrupts: bool,
    fails: bool,
}

impl Read for Trickle<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.interrupts = !self.interrupts;
        match (self.interrupts, self.bytes.is_empty() && self.fails) {
            (true, _) => Err(io::ErrorKind::Interrupted.into()),
            (_, true) => Err(io::Error::other("the line dropped")),
            _ => (&mut self.bytes).take(7_001).read(out),
        }
    }
}

#[test]
fn an_attachment_has_its_name_type_size_and_hash_after_reopening() {
    let file = TempFile::new();
    file.add(mails());
    let mails = file.open().register::<Mail>().unwrap();
    let attached =
        mails.attach("a", "b/../ö\0.txt", "text/plain; charset=utf-8", &b"abc"[..]).unwrap();
    mails.attach("ab", "other", BINARY, io::empty()).unwrap();
    assert_eq!(attached.sha256, "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
    assert_eq!((&*attached.media_type, attached.size), ("text/plain; charset=utf-8", 3));
    drop(mails);

    let mails = file.open().register::<Mail>().unwrap();
    assert_eq!(*mails.attachment("a", &attached.name).unwrap().unwrap().info(), attached);
    assert_eq!(mails.attachments("a").unwrap(), [attached]);
    assert_eq!((content(&mails, "a", "other"), content(&mails, "z", "other")), (None, None));
}

#[test]
fn content_of_any_size_comes_back_whole_and_from_any_offset() {
    let (db, mails) = holding(mails());
    for len in [0, 1, CHUNK - 1, CHUNK, CHUNK + 1, 2 * CHUNK + 5] {
        let bytes = noise(len);
        mails
            .attach("a", "x", BINARY, Trickle { bytes: &bytes, interrupts: false, fails: false })
            .unwrap();
        assert!(content(&mails, "a", "x").unwrap() == bytes, "{len}");
        let mut reader = mails.attachment("a", "x").unwrap().unwrap();
        for offset in [len + 9, CHUNK, CHUNK - 2, len.saturating_sub(1), 0] {
            let mut part = Vec::new();
            reader.seek(SeekFrom::End(offset as i64 - len as i64)).unwrap();
            (&mut reader).take(4).read_to_end(&mut part).unwrap();
            assert_eq!(part, bytes[offset.min(len)..len.min(offset + 4)]);
        }
        assert!(reader.seek(SeekFrom::Current(-5)).is_err());
    }
    assert_sound(&db);
}

#[test]
fn equal_content_is_stored_once_and_goes_with_its_last_document() {
    let (file, bytes) = (TempFile::new(), noise(CHUNK + 1000));
    let open = || file.open().register::<Mail>().unwrap();
    file.add(mails());
    for (id, name) in [("a", "x"), ("a", "x"), ("a", "y"), ("ab", "x")] {
        open().attach(id, name, BINARY, &bytes[..]).unwrap();
    }
    file.add([note("in another collection")]);
    file.open().register::<Note>().unwrap().attach(1, "x", "image/png", &bytes[..]).unwrap();
    assert!((bytes.len()..bytes.len() + 500).contains(&stored_bytes(&file)));

    file.open().register::<Note>().unwrap().delete(1).unwrap();
    open().hard_delete("a").unwrap();
    assert!(content(&open(), "ab", "x").unwrap() == bytes);
    assert_eq!([(); 2].map(|()| open().detach("ab", "x").unwrap()), [true, false]);
    file.tamper("docstore.2", |table| {
        assert_eq!(table.len().unwrap(), 1, "only the counter is left")
    });
}

#[test]
fn many_copies_in_one_transaction_do_not_grow_the_file_by_each() {
    let (file, bytes) = (TempFile::new(), noise(CHUNK));
    file.add(mails());
    let db = file.open();
    db.register::<Mail>().unwrap();
    db.write(|tx| {
        let mails = tx.collection::<Mail>()?;
        (0..40)
            .try_for_each(|name| mails.attach("a", &name.to_string(), BINARY, &bytes[..]).map(drop))
    })
    .unwrap();
    assert!(file.path.metadata().unwrap().len() < 10 * CHUNK as u64);
    assert_sound(&db);
}

#[test]
fn attachments_outlast_updates_and_hide_with_a_soft_delete() {
    let (db, mails) = holding(mails());
    mails.attach("a", "x", BINARY, &b"kept"[..]).unwrap();
    mails.update(&mut mails.get("a").unwrap().unwrap()).unwrap();
    mails.delete("a").unwrap();
    assert_eq!((content(&mails, "a", "x"), mails.attachments("a").unwrap()), (None, vec![]));
    assert!(!mails.detach("a", "x").unwrap());
    refused(mails.attach("a", "y", BINARY, io::empty()), &["soft-deleted"]);
    mails.restore("a").unwrap();
    assert_eq!(content(&mails, "a", "x").unwrap(), b"kept");
    mails.hard_delete("a").unwrap();
    mails.insert(&mut Mail { id: "a".into(), deleted: None }).unwrap();
    assert_eq!(content(&mails, "a", "x"), None);
    assert_sound(&db);
}

#[test]
fn attachments_commit_and_roll_back_with_their_transaction() {
    let (db, mails) = holding(mails());
    for commit in [false, true] {
        let outcome: Result<(), Box<dyn std::error::Error>> = db.write(|tx| {
            let inside = tx.collection::<Mail>()?;
            inside.attach("a", "x", BINARY, &b"moved"[..])?;
            let source = inside.attachment("a", "x")?.unwrap();
            inside.hard_delete("a")?;
            inside.attach("ab", "x", BINARY, source)?;
            assert_eq!(content(&mails, "ab", "x"), None);
            commit.then_some(()).ok_or("changed my mind".into())
        });
        assert_eq!(content(&mails, "ab", "x"), outcome.ok().map(|()| b"moved".to_vec()));
        assert_sound(&db);
    }
}

#[test]
fn a_source_that_fails_leaves_the_old_content_even_if_the_transaction_commits() {
    let ((db, mails), bytes) = (holding(mails()), noise(2 * CHUNK));
    for old in [None, Some(b"again".to_vec())] {
        db.write(|tx| {
            let mails = tx.collection::<Mail>()?;
            let source = Trickle { bytes: &bytes, interrupts: false, fails: true };
            let error =
                refused(mails.attach("a", "x", BINARY, source), &["\"x\"", "the line dropped"]);
            assert!(matches!(error, Error::Io { .. }));
            assert_eq!(content(&mails, "a", "x"), old);
            mails.attach("a", "x", BINARY, &b"again"[..])
        })
        .unwrap();
        assert_eq!(content(&mails, "a", "x").unwrap(), b"again");
        assert_sound(&db);
    }
}

#[test]
fn a_reader_keeps_its_content_and_fails_once_the_database_is_closed() {
    let ((db, mails), bytes) = (holding(mails()), noise(CHUNK + 1));
    mails.attach("a", "x", BINARY, &bytes[..]).unwrap();
    let [mut early, mut late] = [(); 2].map(|()| mails.attachment("a", "x").unwrap().unwrap());
    mails.hard_delete("a").unwrap();
    let copy = std::thread::spawn(move || io::copy(&mut early, &mut io::sink()));
    assert_eq!(copy.join().unwrap().unwrap(), bytes.len() as u64);
    db.close().unwrap();
    assert!(io::copy(&mut late, &mut io::sink()).unwrap_err().to_string().contains("closed"));
}

#[test]
fn a_bad_name_media_type_or_document_is_refused() {
    let (_, mails) = holding(mails());
    let cases = [
        ("", BINARY, "name"),
        (&"n".repeat(1025), BINARY, "1024"),
        ("x", "png", "media type"),
        ("x", "a/b\r\nSet-Cookie: c", "media type"),
    ];
    for (name, media_type, hint) in cases {
        let error =
            refused(mails.attach("a", name, media_type, io::empty()), &["\"a\"", "mail", hint]);
        assert!(matches!(error, Error::Attachment { .. }));
    }
    assert!(matches!(mails.attach("z", "x", BINARY, io::empty()), Err(Error::NotFound { .. })));
}

#[test]
fn check_finds_each_kind_of_damage_and_a_reader_does_not_skip_a_gap() {
    // The rows are the counter, the entry, the content and its two chunks.
    let damaged = |table: &str, row: usize, value: Option<&[u8]>| {
        let file = TempFile::new();
        file.add(mails());
        file.open()
            .register::<Mail>()
            .unwrap()
            .attach("a", "x", BINARY, &noise(CHUNK + 1)[..])
            .unwrap();
        file.tamper(table, |table| {
            let key = table.iter().unwrap().nth(row).unwrap().unwrap().0.value().to_vec();
            match value {
                Some(value) => drop(table.insert(&key[..], value).unwrap()),
                None => drop(table.remove(&key[..]).unwrap()),
            }
        });
        file
    };
    let cases: [(_, _, Option<&[u8]>, _); 8] = [
        ("docstore.1", 0, None, "document \"a\": attachment \"x\" belongs to a missing document"),
        ("docstore.2", 0, None, "ahead of the counter"),
        ("docstore.2", 1, None, "counted for 1 attachments, and 0 use it"),
        ("docstore.2", 1, Some(b"?"), "\"x\" is malformed"),
        ("docstore.2", 2, None, "belong to no attachment"),
        ("docstore.2", 2, Some(b"?"), "malformed"),
        ("docstore.2", 3, None, "does not have its size and SHA-256"),
        ("docstore.2", 4, Some(b"?"), "does not have its size and SHA-256"),
    ];
    for (table, row, value, finding) in cases {
        let report = damaged(table, row, value).open().check().unwrap().to_string();
        assert!(report.contains(finding), "{report}");
    }
    for row in [3, 4] {
        let file = damaged("docstore.2", row, None);
        let mut reader =
            file.open().register::<Mail>().unwrap().attachment("a", "x").unwrap().unwrap();
        assert!(
            io::copy(&mut reader, &mut io::sink()).unwrap_err().to_string().contains("missing")
        );
    }
}
