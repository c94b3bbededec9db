//! The read workloads: lookups, scans and counts.

use fastrand::Rng;

use super::instance::{Instance, digest, prices};
use super::{Workload, beats, within};
use crate::Result;
use crate::document::{self, CATEGORIES, COUNTRIES};
use crate::harness::{Outcome, mix, per_item, time_reads};
use crate::report::Goal;
use crate::systems::{BARE_REDB, COLUMNS, NATIVE_DB, SQLITE, System};

const LOOKUP: &[Goal] = &[beats(SQLITE, 1.5), beats(NATIVE_DB, 1.5), within(BARE_REDB, 1.2)];
const SCAN: &[Goal] = &[beats(SQLITE, 2.0), beats(NATIVE_DB, 2.0)];

pub const ALL: &[Workload] = &[
    Workload {
        name: "get by id",
        unit: "µs",
        rounds: 5,
        run: |instance, round| {
            let docs = instance.products.len() as u64;
            measure(instance, round, 20_000, |system, random| {
                Ok(digest(&system.get(random.u64(1..=docs))?))
            })
        },
        goals: &[beats(SQLITE, 2.5), beats(NATIVE_DB, 1.3), within(BARE_REDB, 1.2)],
    },
    Workload {
        name: "lookup by unique field",
        unit: "µs",
        rounds: 5,
        run: |instance, round| {
            let (docs, mut sku) = (instance.products.len() as u64, String::new());
            measure(instance, round, 20_000, |system, random| {
                document::write_sku(random.u64(1..=docs), &mut sku);
                Ok(digest(&system.by_sku(&sku)?))
            })
        },
        goals: LOOKUP,
    },
    Workload {
        name: "top 20 of a range",
        unit: "µs",
        rounds: 5,
        run: |instance, round| {
            measure(instance, round, 1_000, |system, random| {
                let category = document::category(random.u32(..CATEGORIES));
                Ok(prices(&system.top(&category, document::price(random))?))
            })
        },
        goals: &[LOOKUP[0], LOOKUP[1], LOOKUP[2], beats(COLUMNS, 1.2)],
    },
    Workload {
        name: "count by index",
        unit: "ns per match",
        rounds: 10,
        run: |instance, round| {
            let matches = instance.products.len() / COUNTRIES.len();
            let outcome = measure(instance, round, 5, |system, random| {
                Ok(system.count_country(COUNTRIES[random.usize(..COUNTRIES.len())])? as u64)
            });
            per_item(matches, outcome)
        },
        goals: &[beats(SQLITE, 1.0)],
    },
    Workload {
        name: "unindexed filter",
        unit: "ns per document",
        rounds: 10,
        run: |instance, round| {
            let outcome =
                measure(instance, round, 1, |system, _| Ok(digest(&system.low_stock(10)?)));
            per_item(instance.products.len(), outcome)
        },
        goals: &[SCAN[0], SCAN[1], beats(COLUMNS, 1.2)],
    },
    Workload {
        name: "group and sum",
        unit: "ns per document",
        rounds: 3,
        run: |instance, round| {
            let outcome = measure(instance, round, 1, |system, _| {
                Ok(system.stock_by_category()?.iter().map(|group| group.1).fold(0, mix))
            });
            per_item(instance.products.len(), outcome)
        },
        goals: SCAN,
    },
];

fn measure(
    instance: &mut Instance,
    round: u32,
    calls: usize,
    mut call: impl FnMut(&dyn System, &mut Rng) -> Result<u64>,
) -> Result<Option<Outcome>> {
    let system = instance.system()?;
    time_reads(round, calls, |random| call(system, random)).map(Some)
}
