//! Cuts off the power at each operation of a disk in turn, or makes that operation fail. The file
//! must then open with every acknowledged write, no part of any other, and nothing for `check`.
//!
//! A run takes a seeded share of the operations. `DOCSTORE_FAULTS=N` takes each of them N times.

mod upgrade;
mod workload;

use std::sync::Mutex;
use std::{env, fs, thread};

use fastrand::Rng;
use serde_json::{Value, json};

use self::workload::STARTS;
use crate::backend::simulated_disk::{Disk, Fault};
use crate::{Db, Durability, Error, Options, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    Shared,
    Exclusive,
    Deferred,
}

const WAYS: [Way; 3] = [Way::Shared, Way::Exclusive, Way::Deferred];

impl Way {
    fn open(self, disk: &Disk) -> Result<Db> {
        // So small that large transactions write pages before they commit.
        let options = Options::default().cache_size(128 << 10);
        let options = match self {
            Self::Shared => options,
            Self::Exclusive => options.exclusive(true),
            Self::Deferred => options.durability(Durability::Deferred),
        };
        options.start_on(disk.store(options.settings())?)
    }
}

/// A step that has returned `Ok`.
struct Done {
    name: &'static str,
    operations: usize,
    content: Value,
    is_durable: bool,
}

/// Runs the workload until a step fails. The first that is done is the empty file.
fn run(way: Way, disk: &Disk) -> (Vec<Done>, Result<()>) {
    let mut done =
        vec![Done { name: "nothing", operations: 0, content: json!({}), is_durable: true }];
    let outcome = STARTS.iter().try_for_each(|steps| {
        let db = way.open(disk)?;
        for &(name, step) in *steps {
            step(&db)?;
            let is_durable = way != Way::Deferred || name == "flush";
            let operations = disk.operations();
            // Reading can fail too: it may have to write pages, to make room in the cache.
            let content = content(&db);
            let known = content.as_ref().ok().cloned().unwrap_or_default();
            done.push(Done { name, operations, content: known, is_durable });
            content?;
        }
        db.close()?;
        let content = done[done.len() - 1].content.clone();
        done.push(Done { name: "close", operations: disk.operations(), content, is_durable: true });
        Ok(())
    });
    (done, outcome)
}

fn content(db: &Db) -> Result<Value> {
    let mut all = json!({});
    for name in db.collections()? {
        let collection = db.raw(&name)?;
        let mut documents = Vec::new();
        for document in collection.query().all()? {
            let attachments = format!("{:?}", collection.attachments(&document["id"])?);
            documents.push(json!([document, attachments]));
        }
        let indexes = Vec::from_iter(collection.indexes()?.into_iter().map(|index| index.name));
        let sequence = collection.feed()?.map(|_| collection.last_sequence()).transpose()?;
        all[name] = json!([documents, indexes, sequence, db.applied_migrations()?]);
    }
    Ok(all)
}

/// Opens the bytes as a real file, sees that it is sound and takes a write, and gives its content.
fn reopened(bytes: &[u8], place: &str) -> Value {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    let db = Db::open(&file).unwrap_or_else(|error| panic!("{place}: {error}"));
    let found = content(&db).unwrap_or_else(|error| panic!("{place}: {error}"));
    let written = db.raw("later").and_then(|later| later.insert(&mut json!({})));
    let report =
        written.and_then(|()| db.check()).unwrap_or_else(|error| panic!("{place}: {error}"));
    assert!(report.is_ok(), "{place}: {report}");
    found
}

/// With `count` steps done, the file must be as the last durable one left it, or a later one up to
/// the step that was under way.
fn assert_kept(all: &[Done], count: usize, bytes: &[u8], place: &str) {
    let durable = all[..count].iter().rposition(|step| step.is_durable).unwrap();
    let place = format!("{place}, after \"{}\"", all[count - 1].name);
    let (found, allowed) = (reopened(bytes, &place), &all[durable..all.len().min(count + 1)]);
    assert!(
        allowed.iter().any(|step| step.content == found),
        "{place}: a write is lost or partial"
    );
}

/// The operations to try, of those up to `last`. `share` is how many a quick run takes.
fn points(last: usize, share: usize, random: &mut Rng) -> Vec<usize> {
    match env::var("DOCSTORE_FAULTS") {
        Ok(times) => {
            (0..=last).cycle().take((last + 1) * times.parse::<usize>().unwrap()).collect()
        }
        Err(_) => (0..share).map(|_| random.usize(..=last)).collect(),
    }
}

fn whole_run(way: Way) -> (Disk, Vec<Done>) {
    let disk = Disk::default();
    let (done, outcome) = run(way, &disk);
    outcome.unwrap();
    (disk, done)
}

#[test]
fn a_power_loss_keeps_every_acknowledged_write_and_no_part_of_another() {
    let random = &mut Rng::with_seed(1);
    for way in WAYS {
        let (disk, done) = whole_run(way);
        let mut points = points(disk.operations(), 25, random);
        // The making of the file, and the moments at which a missing sync would show.
        points.extend((0..6).chain(done.iter().map(|step| step.operations)));
        for &point in &points {
            let count = done.partition_point(|step| step.operations <= point);
            let place = format!("{way:?}, cut off after {point} operations");
            assert_kept(&done, count, &disk.cut_off(point, random), &place);
        }
        println!("{way:?}: {} power losses in {} operations", points.len(), disk.operations());
    }
}

#[test]
fn a_failed_write_or_a_full_disk_gives_an_error_and_loses_nothing() {
    let random = &mut Rng::with_seed(2);
    for way in WAYS {
        let (whole, all) = whole_run(way);
        let mut points = points(whole.operations() - 1, 8, random);
        points.truncate(whole.operations());
        let mut reported = 0;
        for &point in &points {
            let fault = if random.bool() { Fault::Full } else { Fault::Passing };
            let (disk, place) =
                (Disk::failing(point, fault), format!("{way:?}, {fault:?} at operation {point}"));
            let (done, outcome) = run(way, &disk);
            if let Err(error) = &outcome {
                assert!(error.to_string().contains(&fault.error().to_string()), "{place}: {error}");
                reported += 1;
            }
            match outcome {
                Err(Error::Io { .. }) => {}
                Err(Error::Migration { cause, .. })
                    if matches!(cause.downcast_ref(), Some(Error::Io { .. })) => {}
                Err(error) => panic!("{place}: {error}"),
                // A read may write back a page that no commit has synced. If that fails, redb keeps
                // the page for later.
                Ok(()) if way != Way::Shared && fault == Fault::Passing => {}
                // Random numbers in the file make some runs a little shorter.
                Ok(()) => assert!(disk.operations() <= point, "{place}: no error"),
            }
            for bytes in [disk.content(), disk.cut_off(disk.operations(), random)] {
                assert_kept(&all, done.len(), &bytes, &place);
            }
        }
        println!("{way:?}: {} failed operations, {reported} errors", points.len());
    }
}

/// The disk has no path, so only the database's own handle can show the damage.
#[test]
fn damage_is_found_without_opening_the_file_again() {
    for way in WAYS {
        let disk = Disk::default();
        let db = way.open(&disk).unwrap();
        db.raw("log").unwrap().insert(&mut json!({"text": "Needle"})).unwrap();
        assert!(db.check().unwrap().is_ok(), "{way:?}");
        disk.damage(b"Needle");
        assert!(!db.check().unwrap().is_ok(), "{way:?}");
        assert!(matches!(db.compact(), Err(Error::Corrupt { .. })), "{way:?}");
    }
}

/// The fault strikes the first operation after the opening.
fn about_to_fail(fault: Fault) -> Db {
    let healthy = Disk::default();
    let _open = Way::Shared.open(&healthy).unwrap();
    Way::Shared.open(&Disk::failing(healthy.operations(), fault)).unwrap()
}

#[test]
fn after_a_failed_write_the_next_says_to_open_the_database_again() {
    let db = about_to_fail(Fault::Passing);
    let insert = || db.raw("log").and_then(|log| log.insert(&mut json!({}))).unwrap_err();
    assert!(insert().to_string().contains("the disk failed"));
    assert!(insert().to_string().contains("open it again"));
}

#[test]
fn a_transaction_that_meets_a_full_disk_names_it_even_if_the_closure_ignores_the_error() {
    for is_ignored in [false, true] {
        let outcome = about_to_fail(Fault::Full).write(|tx| {
            let mut documents = vec![json!({"text": "a".repeat(1_000)}); 1_000];
            let error = tx.raw("log")?.insert_many(&mut documents).unwrap_err();
            if is_ignored { Ok(()) } else { Err(error) }
        });
        let error = outcome.unwrap_err().to_string();
        assert!(error.contains(&Fault::Full.error().to_string()), "{error}");
    }
}

#[test]
fn a_power_loss_amid_writers_that_commit_together_keeps_each_ones_result() {
    let (disk, acknowledged) = (Disk::default(), Mutex::new(Vec::new()));
    let db = Way::Shared.open(&disk).unwrap();
    let is_refused = |id: u64| id % 5 == 4;
    let write = |id: u64| {
        let outcome = db.write(|tx| {
            tx.raw("left")?.insert(&mut json!({"id": id}))?;
            tx.raw("right")?.insert(&mut json!({"id": id}))?;
            thread::yield_now();
            if is_refused(id) { Err(Error::Closed {}) } else { Ok(()) }
        });
        assert_eq!(outcome.is_err(), is_refused(id));
        acknowledged.lock().unwrap().extend(outcome.ok().map(|()| (disk.operations(), id)));
    };
    thread::scope(|scope| {
        for thread in 0..8 {
            scope.spawn(move || (20 * thread..20 * (thread + 1)).for_each(write));
        }
    });
    let (random, acknowledged) = (&mut Rng::with_seed(3), acknowledged.lock().unwrap());
    let points = points(disk.operations(), 30, random);
    for &point in &points {
        let place = format!("cut off after {point} operations");
        let found = reopened(&disk.cut_off(point, random), &place);
        let [left, right] = ["left", "right"].map(|name| {
            let documents = found[name][0].as_array().into_iter().flatten();
            Vec::from_iter(documents.map(|one| one[0]["id"].as_u64().unwrap()))
        });
        assert!(left == right && !left.iter().any(|&id| is_refused(id)), "{place}");
        let mut due = acknowledged.iter().filter(|(operations, _)| *operations <= point);
        assert!(due.all(|(_, id)| left.contains(id)), "{place}: a write is lost");
    }
    println!("together: {} power losses in {} operations", points.len(), disk.operations());
}
