//! The inserts, updates and deletes. Their answer is the state that they leave.

use std::{slice, thread};

use fastrand::Rng;

use super::instance::{Entrant, Outcome};
use super::{Work, beats, within};
use crate::Result;
use crate::document::{self, Product};
use crate::report::Goal;
use crate::stats::timed;
use crate::systems::{Changed, FLOOR, NATIVE_DB, SQLITE, System};

/// A batch changes one document in this many.
const SHARE: usize = 20;
const THREADS: usize = 16;
/// How many documents a slice inserts alone, and on each thread.
const ALONE: usize = 50;
const ON_EACH: usize = 20;
const SLICES: u32 = 5;

const BATCH: &[Goal] = &[beats(SQLITE, 1.5), beats(NATIVE_DB, 3.0)];

pub const LOAD: &[Work] = &[Work {
    name: "bulk insert",
    unit: "µs per document",
    slices: 1,
    run: |entrant, _| {
        let mut products = entrant.products.to_vec();
        write(entrant, products.len(), true, |system| system.insert_all(&mut products))
    },
    goals: &[beats(SQLITE, 2.0), beats(NATIVE_DB, 4.0)],
}];

pub const CHANGES: &[Work] = &[
    Work {
        name: "update an unindexed field",
        unit: "µs per document",
        slices: 2,
        run: |entrant, slice| update(entrant, slice as usize, Changed::Stock),
        goals: BATCH,
    },
    Work {
        name: "update an indexed field",
        unit: "µs per document",
        slices: 2,
        run: |entrant, slice| update(entrant, 2 + slice as usize, Changed::Price),
        goals: BATCH,
    },
    Work {
        name: "delete",
        unit: "µs per document",
        slices: 2,
        run: |entrant, slice| {
            let ids = Vec::from_iter(batch(entrant, 4 + slice as usize).iter().map(|one| one.id));
            write(entrant, ids.len(), slice == 1, |system| system.delete_all(&ids))
        },
        goals: BATCH,
    },
    Work {
        name: "one durable insert at a time",
        unit: "µs",
        slices: SLICES,
        run: |entrant, slice| {
            let mut products = more(entrant, slice as usize * ALONE, ALONE);
            write(entrant, ALONE, slice + 1 == SLICES, |system| one_by_one(system, &mut products))
        },
        goals: &[within(FLOOR, 1.1)],
    },
    Work {
        name: "durable inserts from 16 threads",
        unit: "µs per document",
        slices: SLICES,
        run: |entrant, slice| {
            let count = THREADS * ON_EACH;
            let before = SLICES as usize * ALONE + slice as usize * count;
            let mut products = more(entrant, before, count);
            write(entrant, count, slice + 1 == SLICES, |system| {
                thread::scope(|scope| {
                    let shares = products.chunks_mut(ON_EACH);
                    let threads = shares.map(|share| scope.spawn(|| one_by_one(system, share)));
                    Vec::from_iter(threads)
                        .into_iter()
                        .try_for_each(|thread| thread.join().map_err(|_| "a thread panicked")?)
                })
            })
        },
        goals: &[beats(SQLITE, 3.0)],
    },
];

/// Reading the state takes long, so it is done only if `is_checked`.
fn write(
    entrant: &mut Entrant<'_>,
    count: usize,
    is_checked: bool,
    work: impl FnOnce(&dyn System) -> Result<()>,
) -> Result<Option<Outcome>> {
    let system = entrant.system()?;
    let (cost, ()) = timed(count, || work(system))?;
    Ok(Some(Outcome { cost, answer: if is_checked { entrant.state()? } else { 0 } }))
}

/// Documents from all over the collection, in order of id. No two batches have one in common.
fn batch(entrant: &Entrant<'_>, number: usize) -> Vec<Product> {
    let mut all = Vec::from_iter(entrant.products);
    Rng::with_seed(3).shuffle(&mut all);
    let size = all.len() / SHARE;
    let chosen = &mut all[number * size..][..size];
    chosen.sort_unstable_by_key(|product| product.id);
    chosen.iter().copied().cloned().collect()
}

fn update(entrant: &mut Entrant<'_>, number: usize, changed: Changed) -> Result<Option<Outcome>> {
    let (mut products, random) = (batch(entrant, number), &mut Rng::with_seed(number as u64));
    for product in &mut products {
        match changed {
            Changed::Stock => product.stock += 1,
            Changed::Price => product.price = document::price(random),
        }
    }
    write(entrant, products.len(), number % 2 == 1, |system| {
        system.update_all(&mut products, changed)
    })
}

/// New documents, after `before` other new ones.
fn more(entrant: &Entrant<'_>, before: usize, count: usize) -> Vec<Product> {
    let first = (entrant.products.len() + before) as u64 + 1;
    document::products_from(first).take(count).collect()
}

fn one_by_one(system: &dyn System, products: &mut [Product]) -> Result<()> {
    products.iter_mut().try_for_each(|product| system.insert_all(slice::from_mut(product)))
}
