//! The lookups, scans and counts.

use fastrand::Rng;

use super::instance::{Entrant, Outcome, digest, mix, prices};
use super::{Work, beats, within};
use crate::Result;
use crate::document::{self, CATEGORIES, COUNTRIES};
use crate::report::Goal;
use crate::stats::timed;
use crate::systems::{FLOOR, NATIVE_DB, SQLITE, System};

const LOOKUP: &[Goal] = &[beats(SQLITE, 1.5), beats(NATIVE_DB, 1.5), within(FLOOR, 1.2)];
const SCAN: &[Goal] = &[beats(SQLITE, 2.0), beats(NATIVE_DB, 2.0)];

pub const ALL: &[Work] = &[
    Work {
        name: "get by id",
        unit: "µs",
        slices: 5,
        run: |entrant, slice| {
            let docs = entrant.products.len() as u64;
            ask(entrant, slice, 20_000, |system, random| {
                Ok(digest(&system.get(random.u64(1..=docs))?))
            })
        },
        goals: &[beats(SQLITE, 2.5), beats(NATIVE_DB, 1.3), within(FLOOR, 1.2)],
    },
    Work {
        name: "lookup by unique field",
        unit: "µs",
        slices: 5,
        run: |entrant, slice| {
            let (docs, mut sku) = (entrant.products.len() as u64, String::new());
            ask(entrant, slice, 20_000, |system, random| {
                document::spell_sku(random.u64(1..=docs), &mut sku);
                Ok(digest(&system.by_sku(&sku)?))
            })
        },
        goals: LOOKUP,
    },
    Work {
        name: "top 20 of a range",
        unit: "µs",
        slices: 5,
        run: |entrant, slice| {
            ask(entrant, slice, 1_000, |system, random| {
                let category = document::category(random.u32(..CATEGORIES));
                Ok(prices(&system.top(&category, document::price(random))?))
            })
        },
        goals: LOOKUP,
    },
    Work {
        name: "count by index",
        unit: "ns per match",
        slices: 3,
        run: |entrant, slice| {
            let matches = entrant.products.len() / COUNTRIES.len();
            let outcome = ask(entrant, slice, 5, |system, random| {
                Ok(system.count_country(COUNTRIES[random.usize(..COUNTRIES.len())])? as u64)
            });
            for_each_of(matches, outcome)
        },
        goals: &[beats(SQLITE, 1.0)],
    },
    Work {
        name: "unindexed filter",
        unit: "ns per document",
        slices: 3,
        run: |entrant, slice| {
            let outcome = ask(entrant, slice, 1, |system, _| Ok(digest(&system.low_stock(10)?)));
            for_each_of(entrant.products.len(), outcome)
        },
        goals: SCAN,
    },
    Work {
        name: "group and sum",
        unit: "ns per document",
        slices: 3,
        run: |entrant, slice| {
            let outcome = ask(entrant, slice, 1, |system, _| {
                Ok(system.stock_by_category()?.iter().map(|group| group.1).fold(0, mix))
            });
            for_each_of(entrant.products.len(), outcome)
        },
        goals: SCAN,
    },
];

/// Before the first slice, it reads the file into the system's cache.
fn ask(
    entrant: &mut Entrant<'_>,
    slice: u32,
    calls: usize,
    mut call: impl FnMut(&dyn System, &mut Rng) -> Result<u64>,
) -> Result<Option<Outcome>> {
    let system = entrant.system()?;
    let mut pass = |seed: u32| {
        let random = &mut Rng::with_seed(seed.into());
        timed(calls, || (0..calls).try_fold(0, |sum, _| Ok(mix(sum, call(system, random)?))))
    };
    if slice == 0 {
        (0..if calls > 5 { 5 } else { 1 }).try_for_each(|seed| pass(seed).map(drop))?;
    }
    pass(slice).map(|(cost, answer)| Some(Outcome { cost, answer }))
}

/// From microseconds for all to nanoseconds for each.
fn for_each_of(count: usize, outcome: Result<Option<Outcome>>) -> Result<Option<Outcome>> {
    Ok(outcome?.map(|all| Outcome { cost: all.cost * 1e3 / count as f64, ..all }))
}
