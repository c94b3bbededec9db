//! Several writers with `multi_process`. File locks treat two open databases in one process as they
//! treat two processes, so only the tests that kill a writer start another process.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use docstore::replication::Replication;
use docstore::{Db, Document, Durability, Error, Migration, NewIndex, Options, Revision};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{child, rounds};
use crate::fixtures::*;

#[derive(Clone, Debug, Default, Serialize, Deserialize, Document)]
#[doc(collection = "tickets", changes)]
struct Ticket {
    id: u64,
    #[doc(unique)]
    code: String,
    #[doc(index)]
    uses: u32,
    text: String,
    #[doc(revision)]
    revision: Revision,
}

fn ticket(code: impl ToString) -> Ticket {
    Ticket { code: code.to_string(), text: ".".repeat(900), ..Ticket::default() }
}

/// The timeout is long, because a busy test machine can stop a writer for seconds.
fn sharing() -> Options {
    Db::options().multi_process(true).busy_timeout(Duration::from_secs(120))
}

fn join(file: &TempFile) -> Db {
    sharing().open(&file.path).unwrap()
}

/// Runs `work` in four writers, which all open the file at the same moment.
fn together<T: Send>(file: &TempFile, work: impl Fn(usize, Db) -> T + Sync) -> Vec<T> {
    let (start, work) = (&Barrier::new(4), &work);
    thread::scope(|scope| {
        let writers = [0, 1, 2, 3].map(|number| {
            scope.spawn(move || {
                start.wait();
                work(number, join(file))
            })
        });
        writers.map(|writer| writer.join().unwrap()).into()
    })
}

#[test]
fn writers_share_ids_unique_values_revisions_and_one_feed() {
    let file = TempFile::new();
    let inserted = together(&file, |_, db| {
        let (tickets, mut own) = (db.register::<Ticket>().unwrap(), Vec::new());
        for code in 0..150 {
            let mut new = ticket(code);
            match tickets.insert(&mut new) {
                Ok(()) => own.push(new.id),
                Err(error) => assert!(matches!(error, Error::UniqueViolation { .. }), "{error}"),
            }
            let count_use = || {
                let mut first = tickets.get(1)?.expect("a writer has inserted it");
                first.uses += 1;
                tickets.update(&mut first)
            };
            while let Err(error) = count_use() {
                assert!(matches!(error, Error::Conflict { .. }), "{error}");
            }
        }
        own
    });
    let mut ids = inserted.concat();
    ids.sort_unstable();
    assert_eq!(ids, Vec::from_iter(1..=150));
    let db = file.open();
    let tickets = db.register::<Ticket>().unwrap();
    assert_eq!(tickets.get(1).unwrap().unwrap().uses, 600);
    assert_eq!(
        (tickets.changes().all().unwrap().len(), tickets.last_sequence().unwrap()),
        (150, 750)
    );
    assert_sound(&db);
}

#[test]
fn each_read_sees_the_latest_commit_of_any_writer() {
    let file = TempFile::new();
    let deferred = sharing().durability(Durability::Deferred).open(&file.path).unwrap();
    let writers = [join(&file), deferred, join(&file)].map(|db| db.register::<Ticket>().unwrap());
    let reader = Db::options().read_only(true).open(&file.path).unwrap().register().unwrap();
    let (mut random, mut total) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..400 {
        // A large batch bypasses the log.
        let count = if random.u8(..40) == 0 { 100 } else { 1 };
        let mut new = Vec::from_iter((total..total + count).map(ticket));
        writers[random.usize(..3)].insert_many(&mut new).unwrap();
        total += count;
        let tickets = writers.get(random.usize(..4)).unwrap_or(&reader);
        assert_eq!(tickets.query().count().unwrap(), total);
        assert_eq!(tickets.query().filter(Ticket::fields().uses().eq(0)).count().unwrap(), total);
    }
}

#[test]
fn a_write_waits_for_its_turn_until_the_timeout() {
    let file = TempFile::new();
    let first = join(&file);
    first.register::<Ticket>().unwrap();
    thread::scope(|scope| {
        let waiting = first.write(|tx| {
            tx.collection()?.insert(&mut ticket("first"))?;
            let hasty = sharing().busy_timeout(Duration::from_millis(20)).open(&file.path)?;
            let tickets = hasty.register::<Ticket>()?;
            assert_eq!(tickets.query().count()?, 0);
            let error = refused(tickets.insert(&mut ticket("hasty")), &["busy_timeout"]);
            assert!(matches!(error, Error::Locked { .. }));
            let patient = join(&file).register()?;
            Ok::<_, Error>((tickets, scope.spawn(move || patient.insert(&mut ticket("patient")))))
        });
        let (hasty, patient) = waiting.unwrap();
        patient.join().unwrap().unwrap();
        hasty.insert(&mut ticket("hasty")).unwrap();
        let codes = hasty.query().select(Ticket::fields().code()).all().unwrap();
        assert_eq!(codes, ["first", "patient", "hasty"]);
    });
}

#[test]
fn writers_that_keep_opening_and_closing_never_refuse_each_other() {
    let file = TempFile::new();
    together(&file, |number, first| {
        drop(first);
        for round in 0..15 {
            let tickets = join(&file).register().unwrap();
            for code in 0..round % 4 {
                tickets.insert(&mut ticket(format!("{number} {round} {code}"))).unwrap();
            }
        }
    });
    assert_eq!(file.open().register::<Ticket>().unwrap().query().count().unwrap(), 84);
}

#[test]
fn every_writer_must_ask_for_sharing() {
    for (first, second) in [(Db::options(), sharing()), (sharing(), Db::options())] {
        let file = TempFile::new();
        let _first = first.open(&file.path).unwrap();
        assert!(matches!(
            refused(second.open(&file.path), &["multi_process"]),
            Error::Locked { .. }
        ));
    }
    refused(
        sharing().exclusive(true).open(&TempFile::new().path),
        &["exclusive and multi_process"],
    );
}

#[test]
fn an_id_from_a_rolled_back_transaction_goes_to_no_other_writer() {
    for panics in [false, true] {
        let file = TempFile::new();
        let (db, other) = (join(&file), join(&file).register().unwrap());
        let (tickets, mut mine) = (db.register::<Ticket>().unwrap(), ticket("mine"));
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            db.write(|tx| {
                tx.collection()?.insert(&mut mine)?;
                assert!(!panics, "the app gave up");
                tx.collection()?.insert(&mut ticket("mine"))
            })
        }));
        assert!(!matches!(outcome, Ok(Ok(()))));
        let mut theirs = ticket("theirs");
        other.insert(&mut theirs).unwrap();
        assert_eq!((mine.id, theirs.id, tickets.query().count().unwrap()), (1, 2, 1));
    }
}

#[test]
fn a_subscription_hears_of_another_writer() {
    let file = TempFile::new();
    let [first, second] = [join(&file), join(&file)].map(|db| db.register::<Ticket>().unwrap());
    let mut subscription = first.changes().subscribe().unwrap();
    for sequence in 1..=3 {
        assert!(subscription.recv_timeout(Duration::ZERO).unwrap().is_none());
        second.insert(&mut ticket(sequence)).unwrap();
        assert_eq!(subscription.next().unwrap().unwrap().sequence, sequence);
    }
}

#[test]
fn writers_that_alternate_keep_a_replication_incremental() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(replicated)]
    struct Page {
        id: String,
    }
    let (file, target) = (TempFile::new(), Db::in_memory().unwrap());
    let sharing = sharing().durability(Durability::Deferred);
    let sources = [(); 2].map(|()| sharing.open(&file.path).unwrap());
    let write = |ids: std::ops::Range<usize>| {
        for id in ids {
            sources[id % 2].register().unwrap().insert(&mut Page { id: id.to_string() }).unwrap();
        }
    };
    write(0..10);
    target.register::<Page>().unwrap();
    Replication::new(&sources[0], &target).run().unwrap();
    // A file remembers 256 epochs, so one for each change of writer would lose the checkpoint.
    write(10..310);
    let report = Replication::new(&sources[1], &target).run().unwrap();
    assert_eq!((report.compared, report.sent), (300, 300));
}

#[test]
fn a_new_index_binds_every_writer_and_a_new_schema_stops_the_old_struct() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "note")]
    struct Renamed {
        id: u32,
        #[doc(renamed_from = "text")]
        words: String,
        folder: u32,
    }
    let file = TempFile::new();
    let (old, new) = (join(&file).register().unwrap(), join(&file));
    old.insert(&mut note("a")).unwrap();
    new.raw("note").unwrap().create_index(NewIndex::on(["text"]).unique()).unwrap();
    assert!(matches!(old.insert(&mut note("a")), Err(Error::UniqueViolation { .. })));

    let renamed = new.register::<Renamed>().unwrap();
    for outcome in [old.insert(&mut note("b")), old.get(1).map(drop)] {
        assert!(matches!(outcome, Err(Error::SchemaChanged { .. })), "{outcome:?}");
    }
    assert_eq!(renamed.query().select(Renamed::fields().words()).all().unwrap(), ["a"]);
    assert_sound(&new);
}

#[test]
fn writers_that_start_together_run_a_migration_once() {
    let file = TempFile::new();
    file.add([Note { folder: 1, ..note("a") }]);
    let ran = together(&file, |_, db| {
        let double = |old: Note| {
            thread::sleep(Duration::from_millis(50));
            Ok(Note { folder: 2 * old.folder, ..old })
        };
        let names = db.migrate([Migration::new("double").up(double)]).unwrap();
        assert_eq!(db.register::<Note>().unwrap().get(1).unwrap().unwrap().folder, 2);
        names
    });
    assert_eq!(ran.concat(), ["double"]);
}

#[test]
fn one_writer_checks_backs_up_and_compacts_while_others_write() {
    let file = TempFile::new();
    together(&file, |number, db| {
        let tickets = db.register::<Ticket>().unwrap();
        for round in 0..60 {
            tickets.insert(&mut ticket(format!("{number} {round}"))).unwrap();
            if number == 0 && round % 10 == 0 {
                let copy = TempFile::new();
                assert_sound(&db);
                db.backup(&copy.path).unwrap();
                assert_sound(&copy.open());
                assert!(matches!(db.compact(), Ok(()) | Err(Error::Busy { .. })));
            }
        }
    });
    let (idle, db) = (join(&file).register::<Ticket>().unwrap(), join(&file));
    assert_eq!(idle.query().count().unwrap(), 240);
    db.compact().unwrap();
    idle.insert(&mut ticket("last")).unwrap();
    assert_sound(&db);
}

#[test]
fn a_file_that_was_copied_over_a_shared_one_is_left_as_it_is() {
    let (file, other) = (TempFile::new(), TempFile::new());
    other.add([note("other")]);
    let notes = join(&file).register().unwrap();
    (0..3).for_each(|_| notes.insert(&mut note("a")).unwrap());
    std::fs::write(&file.path, other.bytes()).unwrap();
    refused(notes.insert(&mut note("late")), &["overwritten"]);
    drop(notes);
    assert!(file.bytes() == other.bytes());
}

#[test]
fn a_reader_keeps_no_writer_out() {
    let (file, is_done) = (TempFile::new(), AtomicBool::new(false));
    file.add((0..500).map(ticket));
    let reading = Db::options().read_only(true);
    let (idle, mut counts) = (reading.open(&file.path).unwrap(), Vec::new());
    let writers = [
        Db::options(),
        sharing(),
        Db::options().durability(Durability::Deferred),
        Db::options().exclusive(true),
    ];
    thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Ordering::Relaxed) {
                match reading.clone().verify_on_open(true).open(&file.path) {
                    Err(Error::Locked { .. }) => assert_sound(&idle),
                    opened => assert_sound(&opened.unwrap()),
                }
            }
        });
        let outcome = (500..524).try_for_each(|code| {
            let tickets = writers[code % 4].open(&file.path)?.register()?;
            tickets.insert(&mut ticket(code))?;
            idle.raw("tickets")?.query().count().map(|count| counts.push(count))
        });
        is_done.store(true, Ordering::Relaxed);
        outcome.unwrap();
    });
    assert_eq!(counts, Vec::from_iter(501..=524));
}

/// Inserts pairs of tickets, a few of them large enough to bypass the log, and prints each last id.
#[test]
#[ignore = "another test starts it"]
fn writer() {
    let Some(path) = child::argument() else { return };
    let db = sharing().open(path).unwrap();
    db.register::<Ticket>().unwrap();
    loop {
        let len = if fastrand::u8(..20) == 0 { 100_000 } else { 900 };
        let id = db.write(|tx| {
            let mut pair =
                [(); 2].map(|()| Ticket { text: ".".repeat(len), ..ticket(fastrand::u64(..)) });
            pair.iter_mut().try_for_each(|one| tx.collection()?.insert(one)).map(|()| pair[1].id)
        });
        println!("booked {}", id.unwrap());
    }
}

#[test]
fn a_killed_writer_blocks_nobody_and_loses_nothing() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..rounds() {
        let (file, mut booked) = (TempFile::new(), BTreeSet::new());
        let start =
            || child::command(&child::words("writers::writer"), &file.path).spawn().unwrap();
        let ids =
            |line: std::io::Result<String>| line.ok()?.strip_prefix("booked ")?.parse::<u64>().ok();
        let db = join(&file);
        let tickets = db.register::<Ticket>().unwrap();
        for _ in 0..3 {
            let mut writers = [start(), start()].map(|mut child| {
                let lines = BufReader::new(child.stdout.take().unwrap()).lines();
                (child, lines.filter_map(ids))
            });
            for (child, printed) in &mut writers {
                let first = printed.next();
                thread::sleep(Duration::from_micros(random.u64(..60_000)));
                child.kill().and_then(|()| child.wait()).unwrap();
                assert!(first.is_some(), "the writer has failed");
                assert!(first.into_iter().chain(printed).all(|id| booked.insert(id)));
                db.raw("other").unwrap().insert(&mut json!({})).unwrap();
            }
            assert!(booked.iter().all(|id| tickets.exists(id).unwrap()));
            assert_eq!(tickets.query().count().unwrap() % 2, 0);
        }
        assert_sound(&db);
    }
}
