//! Writes from many threads, which are committed together.

use std::sync::Barrier;
use std::thread;

use docstore::{Db, Document, Error};

use crate::fixtures::*;

const THREADS: usize = 12;

/// Two threads want each SKU, and every third fails after writing. Says whether it wrote.
fn write(db: &Db, round: usize, thread: usize) -> bool {
    let products = db.register::<Product>().unwrap();
    let (sku, f) = (format!("{round}-{}", thread / 2), Product::fields());
    let mut new = product(&sku, "tools", thread as f64);
    let outcome = match (round + thread) % 3 {
        0 => products.insert(&mut new),
        way => db.write(|tx| {
            tx.collection()?.insert(&mut new)?;
            if way == 1 { Ok(()) } else { tx.collection::<Note>().map(drop) }
        }),
    };
    let stored = products.query().filter(f.sku().eq(sku)).first().unwrap().map(|one| one.price);
    match outcome {
        Ok(()) => assert_eq!(stored, Some(new.price)),
        // What it was refused for can be read.
        Err(Error::UniqueViolation { .. }) => assert!(stored.is_some_and(|it| it != new.price)),
        Err(_) => assert_ne!(stored, Some(new.price)),
    }
    stored == Some(new.price)
}

#[test]
fn each_write_has_its_own_result_and_is_in_the_file_when_it_returns() {
    let (file, start) = (TempFile::new(), Barrier::new(THREADS));
    let db = file.open();
    db.register::<Product>().unwrap();
    for round in 0..15 {
        let written = thread::scope(|scope| {
            let (db, start) = (&db, &start);
            let run = move |thread| {
                start.wait();
                write(db, round, thread)
            };
            let threads = Vec::from_iter((0..THREADS).map(|one| scope.spawn(move || run(one))));
            threads.into_iter().filter_map(|one| one.join().unwrap().then_some(())).count()
        });
        assert_eq!(written, THREADS / 2);

        // As a crash would leave it.
        let copy = TempFile::new();
        std::fs::write(&copy.path, file.bytes()).unwrap();
        let copy = copy.open();
        let count = copy.register::<Product>().unwrap().query().count().unwrap();
        assert_eq!(count, (round + 1) * THREADS / 2);
        assert_sound(&copy);
    }
}

#[test]
fn closing_amid_writes_loses_none_that_returned() {
    let file = TempFile::new();
    let db = file.open();
    let notes = db.register::<Note>().unwrap();
    let written: usize = thread::scope(|scope| {
        let insert = || (0..).take_while(|_| notes.insert(&mut note("a")).is_ok()).count();
        let threads = Vec::from_iter((0..4).map(|_| scope.spawn(insert)));
        while notes.query().count().unwrap() < 20 {
            thread::yield_now();
        }
        db.close().unwrap();
        threads.into_iter().map(|one| one.join().unwrap()).sum()
    });
    assert_eq!(file.open().register::<Note>().unwrap().query().count().unwrap(), written);
}
