//! The work on a whole file: opening it, compacting it, and adding an index.

use super::instance::{Outcome, digest, mix};
use super::{Work, beats};
use crate::document::COUNTRIES;
use crate::stats::timed;
use crate::systems::SQLITE;

pub const ALL: &[Work] = &[
    Work {
        name: "open and register",
        unit: "µs",
        slices: 5,
        run: |entrant, slice| {
            drop(entrant.take()?);
            // The allocator tidies up after a freed cache during whatever comes next.
            if slice == 0 {
                drop(entrant.take()?);
            }
            let (cost, system) = timed(1, || entrant.system())?;
            Ok(Some(Outcome { cost, answer: digest(&system.get(1)?) }))
        },
        goals: &[],
    },
    Work {
        name: "compacted file",
        unit: "bytes per document",
        slices: 1,
        run: |entrant, _| {
            let system = entrant.take()?;
            let counts = COUNTRIES.iter().map(|country| system.count_country(country));
            let docs = counts.sum::<crate::Result<usize>>()?;
            system.compact()?;
            let cost = entrant.path().metadata()?.len() as f64 / docs as f64;
            Ok(Some(Outcome { cost, answer: entrant.state()? }))
        },
        goals: &[beats(SQLITE, 1.0)],
    },
    Work {
        name: "build an index",
        unit: "µs per document",
        slices: 1,
        run: |entrant, _| {
            let docs = entrant.products.len();
            let system = entrant.system()?;
            let (cost, true) = timed(docs, || system.index_makers())? else { return Ok(None) };
            let mut counts = (0..100).map(|number| system.count_maker(&format!("Maker {number}")));
            let answer =
                counts.try_fold(0, |sum, count| count.map(|count| mix(sum, count as u64)))?;
            Ok(Some(Outcome { cost, answer }))
        },
        goals: &[beats(SQLITE, 1.0)],
    },
];
