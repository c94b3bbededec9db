//! Many threads on one database, and a file under long use.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use docstore::aggregate::sum;
use docstore::{Db, Document, Error};
use fastrand::Rng;
use serde::{Deserialize, Serialize};

use super::rounds;
use crate::fixtures::*;

const ACCOUNTS: u32 = 20;
const TOTAL: i64 = 100 * ACCOUNTS as i64;

#[derive(Serialize, Deserialize, Document)]
struct Account {
    id: u32,
    #[doc(index)]
    balance: i64,
}

/// It fails or panics half way if that overdraws the account.
fn transfer(db: &Db, random: &mut Rng) {
    let (amount, panics) = (random.i64(1..120), random.u8(..8) == 0);
    let changes = [amount, -amount].map(|change| (random.u32(1..=ACCOUNTS), change));
    let work = |tx: &docstore::WriteTx<'_>| {
        let accounts = tx.collection::<Account>()?;
        for (id, change) in changes {
            let balance = accounts.get(id)?.unwrap().balance + change;
            match balance {
                0.. => accounts.update(&mut Account { id, balance })?,
                _ if panics => std::panic::resume_unwind(Box::new("overdrawn")),
                _ => return accounts.insert(&mut Account { id, balance }),
            }
        }
        Ok(())
    };
    let outcome = catch_unwind(AssertUnwindSafe(|| db.write(work)));
    assert!(matches!(outcome, Ok(Ok(()) | Err(Error::AlreadyExists { .. })) | Err(_)));
}

#[track_caller]
fn assert_total(db: &Db) {
    let balance = Account::fields().balance();
    let by_index = db.register::<Account>().unwrap().query().filter(balance.gte(0));
    assert_eq!(by_index.aggregate(sum(balance)).unwrap(), TOTAL);
}

#[test]
fn transfers_keep_the_total_for_every_reader_and_every_backup() {
    let (file, is_done) = (TempFile::new(), AtomicBool::new(false));
    file.add((0..ACCOUNTS).map(|_| Account { id: 0, balance: 100 }));
    let db = &file.open();
    assert_total(db);
    thread::scope(|scope| {
        let writers = Vec::from_iter((0..8).map(|seed| {
            let is_done = &is_done;
            scope.spawn(move || {
                let random = &mut Rng::with_seed(seed);
                while !is_done.load(Ordering::Relaxed) {
                    transfer(db, random);
                    assert_total(db);
                }
            })
        }));
        let backups = scope.spawn(|| {
            for _ in 0..10 * rounds() {
                let copy = TempFile::new();
                db.backup(&copy.path).unwrap();
                assert_total(&copy.open());
                assert_sound(&copy.open());
            }
        });
        let outcome = backups.join();
        is_done.store(true, Ordering::Relaxed);
        assert!(outcome.is_ok() && writers.into_iter().all(|writer| writer.join().is_ok()));
    });
    let accounts = db.register::<Account>().unwrap().query().all().unwrap();
    assert!(accounts.iter().any(|account| account.balance != 100));
    assert_sound(db);
}

#[test]
fn of_racing_inserts_of_one_unique_value_exactly_one_wins() {
    let (file, start) = (TempFile::new(), Barrier::new(8));
    let products = file.open().register::<Product>().unwrap();
    for round in 0..20 * rounds() {
        let insert = || {
            start.wait();
            match products.insert(&mut product(&round.to_string(), "x", 1.0)) {
                Err(Error::UniqueViolation { .. }) => 0,
                outcome => outcome.map(|()| 1).unwrap(),
            }
        };
        let winners = thread::scope(|scope| {
            let threads = Vec::from_iter((0..8).map(|_| scope.spawn(insert)));
            threads.into_iter().map(|thread| thread.join().unwrap()).sum::<usize>()
        });
        assert_eq!((winners, products.query().count().unwrap()), (1, round + 1));
    }
}

#[test]
fn a_file_stops_growing_under_steady_churn() {
    let file = TempFile::new();
    let db = file.open();
    // One that merely has the file open must not hold on to old pages.
    let reader = Db::options().read_only(true).open(&file.path).unwrap();
    let (notes, random) = (db.register::<Note>().unwrap(), &mut Rng::with_seed(1));
    let mut sizes = Vec::new();
    for round in 0..120 {
        let text = |_| note(format!("w{} {}", random.u32(..), "pad ".repeat(100)));
        let mut batch = Vec::from_iter((0..20).map(text));
        notes.insert_many(&mut batch).unwrap();
        notes.attach(batch[0].id, "a", "a/b", &vec![round; 30_000][..]).unwrap();
        notes.query().sort(Note::fields().id().desc()).skip(100).delete().unwrap();
        assert!(reader.raw("note").unwrap().query().count().unwrap() <= 100);
        sizes.push(file.path.metadata().unwrap().len());
    }
    let (early, late) = sizes.split_at(30);
    assert!(late.iter().max().unwrap() <= &(early.iter().max().unwrap() * 3 / 2), "{sizes:?}");
}
