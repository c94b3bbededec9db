//! Simulates power losses, kills and failed operations on a simulated disk. The file must then open with
//! every acknowledged write and no part of any other, and `check` must find no problem.
//!
//! The tests here run an app's workload through the whole engine. Those in `storage` try many more crash
//! points on the store alone. By default a seeded sample is tried, and `DOCSTORE_FAULTS=N` tries more.

mod storage;
// The file of format 1 has a stemmed search index.
#[cfg(feature = "stemming")]
mod upgrade;
mod workload;

use std::sync::Mutex;
use std::{env, thread};

use fastrand::Rng;
use serde_json::{Value, json};

use self::workload::LAUNCHES;
use crate::backend::simulated_disk::{Disk, Fault, Process};
use crate::{Db, Durability, Error, Options, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
enum OpenMode {
    Shared,
    Exclusive,
    Deferred,
    MultiProcess,
}

const MODES: [OpenMode; 4] =
    [OpenMode::Shared, OpenMode::Exclusive, OpenMode::Deferred, OpenMode::MultiProcess];

impl OpenMode {
    fn open(self, process: &Process) -> Result<Db> {
        // The cache is so small that large transactions write pages before they commit.
        let options = Options::default().cache_size(128 << 10);
        let options = match self {
            Self::Shared => options,
            Self::Exclusive => options.exclusive(true),
            Self::Deferred => options.durability(Durability::Deferred),
            Self::MultiProcess => options.multi_process(true),
        };
        options.start_on(process.store(options.settings())?)
    }
}

/// A step of the workload that has returned `Ok`, with the database's state after it.
struct Milestone {
    name: &'static str,
    operations: usize,
    content: Value,
    is_durable: bool,
}

/// Runs the workload until a step fails. The first completed step stands for the empty file.
fn run(mode: OpenMode, disk: &Disk, process: &Process) -> (Vec<Milestone>, Result<()>) {
    let mut done =
        vec![Milestone { name: "nothing", operations: 0, content: json!({}), is_durable: true }];
    let outcome = LAUNCHES.iter().try_for_each(|steps| {
        let db = mode.open(process)?;
        for &(name, step) in *steps {
            step(&db)?;
            let is_durable = mode != OpenMode::Deferred || name == "flush";
            let operations = disk.operations();
            // Reading can fail too: it may have to write pages, to make room in the cache.
            let content = content(&db);
            let known = content.as_ref().ok().cloned().unwrap_or_default();
            done.push(Milestone { name, operations, content: known, is_durable });
            content?;
        }
        db.close()?;
        let content = done[done.len() - 1].content.clone();
        let operations = disk.operations();
        done.push(Milestone { name: "close", operations, content, is_durable: true });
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

fn open_read_only(disk: &Disk) -> Result<Db> {
    let options = Options::default().read_only(true);
    options.start_on(disk.store(options.settings())?)
}

/// Asserts that the file is sound and writable, and that a reader finds the same content as a writer
/// without changing it. Returns that content.
fn reopen(bytes: &[u8], label: &str) -> Value {
    let disk = Disk::with_file(bytes);
    let read = match open_read_only(&disk) {
        // The creation of the file was interrupted, as the writer's empty content will confirm.
        Err(Error::NotADatabase { .. }) => Ok(json!({})),
        opened => opened.and_then(|db| content(&db)),
    };
    let read = read.unwrap_or_else(|error| panic!("{label}, for a reader: {error}"));
    assert_eq!(disk.operations(), 0, "{label}: a reader has changed the file");
    let db =
        OpenMode::Shared.open(&disk.process()).unwrap_or_else(|error| panic!("{label}: {error}"));
    let found = content(&db).unwrap_or_else(|error| panic!("{label}: {error}"));
    assert!(found == read, "{label}: a reader and a writer disagree");
    let written = db.raw("later").and_then(|later| later.insert(&mut json!({})));
    let report =
        written.and_then(|()| db.check()).unwrap_or_else(|error| panic!("{label}: {error}"));
    assert!(report.is_ok(), "{label}: {report}");
    found
}

/// Asserts that, with `count` steps completed, the file is as the last durable step left it, or as a
/// later step did, up to the one that was in progress.
fn assert_recovers(all: &[Milestone], count: usize, bytes: &[u8], label: &str) {
    let durable = all[..count].iter().rposition(|step| step.is_durable).unwrap();
    let label = format!("{label}, after \"{}\"", all[count - 1].name);
    let (found, allowed) = (reopen(bytes, &label), &all[durable..all.len().min(count + 1)]);
    let is_allowed = allowed.iter().any(|step| step.content == found);
    assert!(is_allowed, "{label}: a write is lost or partial");
}

/// Returns how many times as much to try as a quick run does.
pub(crate) fn repetitions() -> usize {
    env::var("DOCSTORE_FAULTS")
        .map_or(1, |times| times.parse().expect("DOCSTORE_FAULTS is a number"))
}

/// Returns the operations at which to inject a fault, up to `last`. A quick run takes `samples` of them.
fn fault_points(last: usize, samples: usize, random: &mut Rng) -> Vec<usize> {
    (0..samples * repetitions()).map(|_| random.usize(..=last)).collect()
}

fn whole_run(mode: OpenMode) -> (Disk, Vec<Milestone>) {
    let disk = Disk::default();
    let (done, outcome) = run(mode, &disk, &disk.process());
    outcome.unwrap();
    assert!(disk.checkpoints() > 0, "{mode:?}: the workload never fills the log");
    (disk, done)
}

#[test]
fn a_power_loss_keeps_every_acknowledged_write_and_no_part_of_another() {
    let random = &mut Rng::with_seed(1);
    for mode in MODES {
        let (disk, done) = whole_run(mode);
        let mut points = fault_points(disk.operations(), 15, random);
        // Always try the creation of the file, and the moments at which a missing sync would show.
        points.extend((0..6).chain(done.iter().map(|step| step.operations)));
        for &point in &points {
            let count = done.partition_point(|step| step.operations <= point);
            let label = format!("{mode:?}, cut off after {point} operations");
            assert_recovers(&done, count, &disk.after_power_loss(point, random), &label);
        }
        println!("{mode:?}: {} power losses in {} operations", points.len(), disk.operations());
    }
}

#[test]
fn a_failed_write_or_a_full_disk_gives_an_error_and_loses_nothing() {
    let random = &mut Rng::with_seed(2);
    for mode in MODES {
        let (whole, all) = whole_run(mode);
        let points = fault_points(whole.operations() - 1, 3, random);
        let mut reported = 0;
        for &point in &points {
            let fault = if random.bool() { Fault::Full } else { Fault::Transient };
            let disk = Disk::default();
            let process = disk.process();
            process.fail_after(point, fault);
            let label = format!("{mode:?}, {fault:?} at operation {point}");
            let (done, outcome) = run(mode, &disk, &process);
            if let Err(error) = &outcome {
                // A call that is reading when a checkpoint fails learns only that something has failed.
                let is_named = error.to_string().contains(&fault.error().to_string());
                assert!(is_named || process.was_struck_in_checkpoint(), "{label}: {error}");
                reported += 1;
            }
            match outcome {
                Err(Error::Io { .. }) => {}
                Err(Error::Migration { cause, .. })
                    if matches!(cause.downcast_ref(), Some(Error::Io { .. })) => {}
                Err(error) => panic!("{label}: {error}"),
                // A read may write back a page that no commit has synced. If that fails, redb keeps
                // the page for later.
                Ok(()) if mode != OpenMode::Shared && fault == Fault::Transient => {}
                // Random numbers in the file make some runs a little shorter.
                Ok(()) => assert!(disk.operations() <= point, "{label}: no error"),
            }
            for bytes in [disk.content(), disk.after_power_loss(disk.operations(), random)] {
                assert_recovers(&all, done.len(), &bytes, &label);
            }
        }
        println!("{mode:?}: {} failed operations, {reported} errors", points.len());
    }
}

/// The disk has no path, so only the database's own handle can show the damage.
#[test]
fn damage_is_found_without_opening_the_file_again() {
    for mode in MODES {
        let disk = Disk::default();
        let db = mode.open(&disk.process()).unwrap();
        db.raw("log").unwrap().insert(&mut json!({"text": "Needle"})).unwrap();
        assert!(db.check().unwrap().is_ok(), "{mode:?}");
        disk.damage(b"Needle");
        assert!(!db.check().unwrap().is_ok(), "{mode:?}");
        assert!(matches!(db.compact(), Err(Error::Corrupt { .. })), "{mode:?}");
    }
}

/// Returns a database whose first disk operation after opening fails.
fn about_to_fail(fault: Fault) -> Db {
    let process = Disk::default().process();
    let db = OpenMode::Shared.open(&process).unwrap();
    process.fail_after(0, fault);
    db
}

#[test]
fn after_a_failed_write_the_next_says_to_open_the_database_again() {
    let db = about_to_fail(Fault::Transient);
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
    let db = OpenMode::Shared.open(&disk.process()).unwrap();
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
    let points = fault_points(disk.operations(), 30, random);
    for &point in &points {
        let label = format!("cut off after {point} operations");
        let found = reopen(&disk.after_power_loss(point, random), &label);
        let [left, right] = ["left", "right"].map(|name| {
            let documents = found[name][0].as_array().into_iter().flatten();
            Vec::from_iter(documents.map(|entry| entry[0]["id"].as_u64().unwrap()))
        });
        assert!(left == right && !left.iter().any(|&id| is_refused(id)), "{label}");
        let mut due = acknowledged.iter().filter(|(operations, _)| *operations <= point);
        assert!(due.all(|(_, id)| left.contains(id)), "{label}: a write is lost");
    }
    println!("together: {} power losses in {} operations", points.len(), disk.operations());
}
