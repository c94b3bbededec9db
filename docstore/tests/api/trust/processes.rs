//! One process writes, and another reads or kills it.

use std::io::{BufRead, BufReader, Lines};
use std::process::{Child, ChildStdout};
use std::thread;
use std::time::Duration;

use docstore::{Db, Document, Durability, Error, Migration, NewIndex};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{child, rounds};
use crate::fixtures::*;

#[derive(Debug, Serialize, Deserialize, Document)]
#[doc(collection = "entries", changes)]
struct Entry {
    id: u64,
    #[doc(index)]
    amount: i64,
    #[doc(fts)]
    text: String,
}

fn entry(amount: i64) -> Entry {
    Entry { id: 0, amount, text: format!("booked {amount}") }
}

fn follower(file: &TempFile) -> docstore::Result<Db> {
    Db::options().read_only(true).open(&file.path)
}

/// Books pairs of entries on three threads, and prints the last id of each that is committed.
#[test]
#[ignore = "other tests start it"]
fn writer() {
    let Some(path) = child::argument() else { return };
    let db = Db::open(path).unwrap();
    db.register::<Entry>().unwrap();
    let book = |amount: i64| {
        let id = db.write(|tx| {
            let (entries, mut pair) = (tx.collection()?, [entry(amount), entry(-amount)]);
            pair.iter_mut().try_for_each(|one| entries.insert(one))?;
            if amount % 10 == 0 {
                entries.attach(pair[1].id, "a", "a/b", &vec![amount as u8; 40_000][..])?;
            }
            Ok::<_, Error>(pair[1].id)
        });
        println!("booked {}", id.unwrap());
    };
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| (1..i64::MAX).for_each(book));
        }
        for round in 0.. {
            let entries = db.raw("entries").unwrap();
            match round % 3 {
                0 => entries.create_index(NewIndex::on(["text"]).name("extra")).map(drop).unwrap(),
                1 => entries.drop_index("extra").map(drop).unwrap(),
                _ => assert!(matches!(db.compact(), Ok(()) | Err(Error::Busy { .. }))),
            }
            thread::sleep(Duration::from_millis(20));
        }
    });
}

/// It is killed when dropped.
struct Writer(Child, Lines<BufReader<ChildStdout>>);

impl Writer {
    fn start(file: &TempFile) -> Self {
        let mut child =
            child::command(&child::words("processes::writer"), &file.path).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        Self(child, lines)
    }

    fn next_booked(&mut self) -> Option<u64> {
        self.1.find_map(|line| line.unwrap().strip_prefix("booked ")?.parse().ok())
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[track_caller]
fn assert_balanced(db: &Db, booked: &[u64]) {
    db.register::<Entry>().unwrap();
    db.read(|tx| {
        let entries = tx.collection::<Entry>()?;
        assert_eq!(entries.query().all()?.iter().map(|one| one.amount).sum::<i64>(), 0);
        for id in booked {
            assert!(entries.exists(id)?, "entry {id} is lost");
        }
        Ok::<_, Error>(())
    })
    .unwrap();
}

#[test]
fn a_killed_writer_leaves_all_that_it_acknowledged_and_no_half() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..rounds() {
        let (file, mut booked) = (TempFile::new(), Vec::new());
        for round in 0..5 {
            let mut writer = Writer::start(&file);
            // Some are killed as they start, open the file or recover it.
            if round % 2 == 1 {
                booked.push(writer.next_booked().expect("the writer has failed"));
            }
            thread::sleep(Duration::from_micros(random.u64(..[10_000, 80_000][round % 2])));
            assert!(writer.0.try_wait().unwrap().is_none(), "the writer has failed");
            writer.0.kill().unwrap();
            booked.extend(std::iter::from_fn(|| writer.next_booked()));
            drop(writer);
            // The next writer is to find the file as it is.
            let copy = TempFile::new();
            std::fs::write(&copy.path, std::fs::read(&file.path).unwrap_or_default()).unwrap();
            let db = copy.open();
            assert_balanced(&db, &booked);
            assert_sound(&db);
        }
    }
}

#[test]
fn a_reader_follows_a_writing_process_and_outlasts_it() {
    let file = TempFile::new();
    let mut writer = Writer::start(&file);
    writer.next_booked().unwrap();
    let db = follower(&file).unwrap();
    assert!(matches!(Db::open(&file.path), Err(Error::Locked { .. })));
    for _ in 0..20 {
        assert_balanced(&db, &[writer.next_booked().unwrap()]);
    }
    assert_sound(&db);

    let entries = db.register::<Entry>().unwrap();
    let since = entries.last_sequence().unwrap();
    let mut subscription = entries.changes().since(since).subscribe().unwrap();
    assert!(subscription.next().unwrap().unwrap().sequence > since);

    drop(writer);
    assert_balanced(&db, &[]);
    assert_balanced(&db, &[Writer::start(&file).next_booked().unwrap()]);
}

#[test]
fn a_reader_with_a_struct_notices_each_change_of_its_schema() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "entries", changes)]
    struct Renamed {
        id: u64,
        amount: i64,
        #[doc(renamed_from = "text")]
        words: String,
    }
    let changes: [fn(&Db) -> docstore::Result<()>; 3] = [
        |db| db.register::<Renamed>().map(drop),
        |db| db.migrate([Migration::new("cents").up(|old: Entry| Ok(old))]).map(drop),
        |db| db.drop_collection("entries").map(drop),
    ];
    for change in changes {
        let file = TempFile::new();
        file.add([entry(1)]);
        let (writer, untyped) = (file.open(), follower(&file).unwrap());
        let entries = follower(&file).unwrap().register::<Entry>().unwrap();
        writer.raw("entries").unwrap().create_index(NewIndex::on(["text"])).unwrap();
        writer.raw("other").unwrap().insert(&mut json!({})).unwrap();
        assert!(entries.exists(1).unwrap());

        change(&writer).unwrap();
        let error = refused(entries.get(1), &["another process", "entries"]);
        assert!(matches!(error, Error::SchemaChanged { .. }));
        let all = |db: &Db| db.raw("entries").unwrap().query().all().unwrap();
        assert_eq!(all(&untyped), all(&writer));
    }
}

#[test]
fn a_reader_cannot_register_a_struct_that_the_file_lacks() {
    let file = TempFile::new();
    file.add([entry(1)]);
    refused(follower(&file).unwrap().register::<Note>(), &["note", "schema", "read-only"]);
}

#[test]
fn an_exclusive_writer_keeps_readers_out_and_says_why() {
    for options in [Db::options().exclusive(true), Db::options().durability(Durability::Deferred)] {
        let file = TempFile::new();
        let db = options.open(&file.path).unwrap();
        db.register().unwrap().insert(&mut entry(1)).unwrap();
        refused(follower(&file), &["is locked", "Options::exclusive", "Durability::Deferred"]);
        assert_sound(&db);
        db.write(|_| db.check().map(|report| assert!(report.is_ok()))).unwrap();
    }
}
