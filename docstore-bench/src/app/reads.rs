//! An app's queries, all of which must leave out soft-deleted posts.

use fastrand::Rng;

use super::Workload;
use super::instance::Instance;
use super::post::{self, FOLLOWED, TOPICS};
use super::systems::System;
use crate::Result;
use crate::comparison::beats;
use crate::document::category;
use crate::harness::{Outcome, time_reads};
use crate::systems::SQLITE;

pub const ALL: &[Workload] = &[
    Workload {
        name: "an author's latest 20",
        unit: "µs",
        rounds: 5,
        run: |instance, round| {
            let authors = post::authors(instance.docs);
            measure(instance, round, authors as usize, |system, random| {
                system.latest(random.u32(..authors))
            })
        },
        goals: &[beats(SQLITE, 1.5)],
    },
    Workload {
        name: "latest 20 of 50 followed authors",
        unit: "µs",
        rounds: 5,
        run: |instance, round| {
            let authors = post::authors(instance.docs);
            measure(instance, round, authors as usize / 10, |system, random| {
                // One author from each band of ids, so that none is repeated.
                let band = authors / FOLLOWED as u32;
                system.feed(&std::array::from_fn(|at| at as u32 * band + random.u32(..band)))
            })
        },
        goals: &[],
    },
    Workload {
        name: "count by an index, with soft deletes",
        unit: "µs",
        rounds: 5,
        run: |instance, round| {
            measure(instance, round, 20, |system, random| {
                system.count_topic(&category(random.u32(..TOPICS)))
            })
        },
        goals: &[beats(SQLITE, 3.0)],
    },
];

fn measure(
    instance: &mut Instance,
    round: u32,
    calls: usize,
    call: impl Fn(&dyn System, &mut Rng) -> Result<u64>,
) -> Result<Option<Outcome>> {
    instance.fill()?;
    let time = |system| time_reads(round, calls, |random| call(system, random));
    instance.system.as_deref().map(time).transpose()
}
