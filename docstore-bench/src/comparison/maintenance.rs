//! The workloads on a whole file: opening it, compacting it, and adding an index.

use super::instance::digest;
use super::{Workload, beats};
use crate::document::COUNTRIES;
use crate::harness::{Outcome, mix};
use crate::stats::timed;
use crate::systems::SQLITE;

pub const ALL: &[Workload] = &[
    Workload {
        name: "open and register",
        unit: "µs",
        rounds: 50,
        run: |instance, round| {
            drop(instance.take()?);
            // The allocator cleans up a freed cache during the next open, so that one is not timed.
            if round == 0 {
                drop(instance.take()?);
            }
            let (cost, system) = timed(1, || instance.system())?;
            Ok(Some(Outcome { cost, answer: digest(&system.get(1)?) }))
        },
        goals: &[beats(SQLITE, 1.0)],
    },
    Workload {
        name: "compacted file",
        unit: "bytes per document",
        rounds: 1,
        run: |instance, _| {
            let system = instance.take()?;
            let counts = COUNTRIES.iter().map(|country| system.count_country(country));
            let docs = counts.sum::<crate::Result<usize>>()?;
            system.compact()?;
            let cost = instance.path().metadata()?.len() as f64 / docs as f64;
            Ok(Some(Outcome { cost, answer: instance.state()? }))
        },
        goals: &[beats(SQLITE, 1.0)],
    },
    Workload {
        name: "build an index",
        unit: "µs per document",
        rounds: 1,
        run: |instance, _| {
            let docs = instance.products.len();
            let system = instance.system()?;
            let (cost, true) = timed(docs, || system.index_makers())? else { return Ok(None) };
            let mut counts = (0..100).map(|number| system.count_maker(&format!("Maker {number}")));
            let answer =
                counts.try_fold(0, |sum, count| count.map(|count| mix(sum, count as u64)))?;
            Ok(Some(Outcome { cost, answer }))
        },
        goals: &[beats(SQLITE, 1.0)],
    },
];
