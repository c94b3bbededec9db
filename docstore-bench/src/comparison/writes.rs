//! The write workloads: inserts, updates and deletes. Their result is a digest of the state they leave.

use std::slice;

use fastrand::Rng;

use super::instance::Instance;
use super::{Workload, beats};
use crate::Result;
use crate::document::{self, Product};
use crate::harness::{Outcome, in_threads, let_checkpoint_end};
use crate::report::Goal;
use crate::stats::timed;
use crate::systems::{COLUMNS, Changed, NATIVE_DB, SQLITE, System};

/// A batch changes one document in this many.
const BATCH_DIVISOR: usize = 20;
const THREADS: usize = 16;
/// How many documents a round inserts on a single thread, and on each of several threads.
const SERIAL: usize = 400;
const PER_THREAD: usize = 40;
const ROUNDS: u32 = 5;

const BATCH: &[Goal] = &[beats(SQLITE, 1.5), beats(NATIVE_DB, 3.0), beats(COLUMNS, 1.2)];

pub const LOAD: &[Workload] = &[Workload {
    name: "bulk insert",
    unit: "µs per document",
    rounds: 1,
    run: |instance, _| {
        let mut products = instance.products.to_vec();
        measure(instance, products.len(), true, |system| system.insert_all(&mut products))
    },
    goals: &[beats(SQLITE, 2.0), beats(NATIVE_DB, 4.0)],
}];

pub const CHANGES: &[Workload] = &[
    Workload {
        name: "update an unindexed field",
        unit: "µs per document",
        rounds: 2,
        run: |instance, round| update(instance, round as usize, Changed::Stock),
        goals: BATCH,
    },
    Workload {
        name: "update an indexed field",
        unit: "µs per document",
        rounds: 2,
        run: |instance, round| update(instance, 2 + round as usize, Changed::Price),
        goals: BATCH,
    },
    Workload {
        name: "delete",
        unit: "µs per document",
        rounds: 2,
        run: |instance, round| {
            let ids = Vec::from_iter(batch(instance, 4 + round as usize).iter().map(|one| one.id));
            measure(instance, ids.len(), round == 1, |system| system.delete_all(&ids))
        },
        goals: BATCH,
    },
    Workload {
        name: "one durable insert at a time",
        unit: "µs",
        rounds: ROUNDS,
        run: |instance, round| {
            let mut products = new_products(instance, round as usize * SERIAL, SERIAL);
            measure(instance, SERIAL, round + 1 == ROUNDS, |system| {
                insert_each(system, &mut products)
            })
        },
        goals: &[beats(SQLITE, 1.8)],
    },
    Workload {
        name: "durable inserts from 16 threads",
        unit: "µs per document",
        rounds: ROUNDS,
        run: |instance, round| {
            let count = THREADS * PER_THREAD;
            let before = ROUNDS as usize * SERIAL + round as usize * count;
            let mut products = new_products(instance, before, count);
            measure(instance, count, round + 1 == ROUNDS, |system| {
                in_threads(&mut products, PER_THREAD, |share| insert_each(system, share))
            })
        },
        goals: &[beats(SQLITE, 3.0)],
    },
    Workload {
        name: "ten updates in a row, and closing",
        unit: "µs per document",
        rounds: 1,
        run: |instance, _| {
            let mut batches =
                Vec::from_iter((6..16).map(|number| changed(instance, number, Changed::Stock)));
            let system = instance.take()?;
            let (cost, ()) = timed(batches.iter().map(Vec::len).sum(), move || {
                batches.iter_mut().try_for_each(|batch| system.update_all(batch, Changed::Stock))
            })?;
            Ok(Some(Outcome { cost, answer: instance.state()? }))
        },
        goals: &[],
    },
];

/// Times a write. Computing the state's digest is slow, so that is done only if `is_checked`.
fn measure(
    instance: &mut Instance,
    count: usize,
    is_checked: bool,
    work: impl FnOnce(&dyn System) -> Result<()>,
) -> Result<Option<Outcome>> {
    let system = instance.system()?;
    let (cost, ()) = timed(count, || work(system))?;
    let_checkpoint_end(count);
    Ok(Some(Outcome { cost, answer: if is_checked { instance.state()? } else { 0 } }))
}

/// Returns documents from all over the collection, in order of id. No two batches overlap.
fn batch(instance: &Instance, number: usize) -> Vec<Product> {
    let mut all = Vec::from_iter(instance.products);
    Rng::with_seed(3).shuffle(&mut all);
    let size = all.len() / BATCH_DIVISOR;
    let chosen = &mut all[number * size..][..size];
    chosen.sort_unstable_by_key(|product| product.id);
    chosen.iter().copied().cloned().collect()
}

fn update(instance: &mut Instance, number: usize, field: Changed) -> Result<Option<Outcome>> {
    let mut products = changed(instance, number, field);
    measure(instance, products.len(), number % 2 == 1, |system| {
        system.update_all(&mut products, field)
    })
}

/// Returns a batch in which one field of each document has a new value.
fn changed(instance: &Instance, number: usize, field: Changed) -> Vec<Product> {
    let (mut products, random) = (batch(instance, number), &mut Rng::with_seed(number as u64));
    for product in &mut products {
        match field {
            Changed::Stock => product.stock += 1,
            Changed::Price => product.price = document::price(random),
        }
    }
    products
}

/// Generates `count` new documents, whose ids follow those of `before` other new documents.
fn new_products(instance: &Instance, before: usize, count: usize) -> Vec<Product> {
    let first = (instance.products.len() + before) as u64 + 1;
    document::products_from(first).take(count).collect()
}

fn insert_each(system: &dyn System, products: &mut [Product]) -> Result<()> {
    products.iter_mut().try_for_each(|product| system.insert_all(slice::from_mut(product)))
}
