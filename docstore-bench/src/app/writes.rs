//! An app's writes. The answer of each includes a digest of the state that it leaves.

use std::hint::black_box;

use fastrand::Rng;

use super::Workload;
use super::instance::Instance;
use super::post::{self, Post};
use super::systems::{Settings, System};
use crate::Result;
use crate::comparison::beats;
use crate::harness::{Outcome, in_threads, let_checkpoint_end, mix};
use crate::stats::timed;
use crate::systems::SQLITE;

/// The rounds are few and long, because a checkpoint that runs in the background during another system's
/// turn is not timed.
pub const ROUNDS: u32 = 2;
const THREADS: usize = 16;
/// The mixed workload has one update in this many requests.
const REQUESTS_PER_UPDATE: usize = 20;

/// Returns how many commits a round makes. At the default size, they log enough to need a checkpoint.
pub fn commits(instance: &Instance) -> usize {
    instance.docs / 12
}

pub const BULK: &[Workload] = &[
    Workload {
        name: "`insert_many`",
        unit: "µs per document",
        rounds: 3,
        run: |instance, _| load(instance, |system, posts| system.insert_many(posts)),
        goals: &[beats(SQLITE, 2.0)],
    },
    Workload {
        name: "inserts in a loop, in one transaction",
        unit: "µs per document",
        rounds: 3,
        run: |instance, _| load(instance, |system, posts| system.insert_in_loop(posts)),
        goals: &[beats(SQLITE, 1.5)],
    },
];

pub const SERIAL: &[Workload] = &[
    Workload {
        name: "one durable insert",
        unit: "µs",
        rounds: ROUNDS,
        run: |instance, round| {
            let mut posts = instance.new_posts(commits(instance));
            measure(instance, round, Size::each(posts.len()), |system| {
                insert_each(system, &mut posts).map(|()| 0)
            })
        },
        goals: &[beats(SQLITE, 1.8)],
    },
    Workload {
        name: "one durable get, change and update",
        unit: "µs",
        rounds: ROUNDS,
        run: |instance, round| serve(instance, round, commits(instance), 1),
        goals: &[beats(SQLITE, 1.5)],
    },
    Workload {
        name: "95% gets, 5% durable updates",
        unit: "µs per request",
        rounds: ROUNDS,
        run: |instance, round| serve(instance, round, commits(instance), REQUESTS_PER_UPDATE),
        goals: &[beats(SQLITE, 1.8)],
    },
];

pub const THREADED: &[Workload] = &[Workload {
    name: "durable inserts from 16 threads",
    unit: "µs per document",
    rounds: ROUNDS,
    run: |instance, round| {
        let share = commits(instance) / THREADS;
        let mut posts = instance.new_posts(share * THREADS);
        // At best, all the threads share each sync.
        let size = Size { requests: posts.len(), syncs: share, records_per_sync: THREADS };
        measure(instance, round, size, |system| {
            in_threads(&mut posts, share, |share| insert_each(system, share)).map(|()| 0)
        })
    },
    goals: &[beats(SQLITE, 5.0)],
}];

pub const DEFERRED: &[Workload] = &[Workload {
    name: "one deferred insert, against synchronous NORMAL",
    unit: "µs",
    rounds: ROUNDS,
    run: |instance, round| {
        if instance.bound.is_some() {
            return Ok(None);
        }
        if round == 0 {
            instance.fill()?;
            instance.reopen(Settings { is_deferred: true, ..Settings::DURABLE })?;
            // This warms the cache.
            instance.state()?;
        }
        let mut posts = instance.new_posts(commits(instance));
        measure(instance, round, Size::each(posts.len()), |system| {
            insert_each(system, &mut posts).map(|()| 0)
        })
    },
    goals: &[beats(SQLITE, 2.5)],
}];

/// How many requests a round has, and the least writing that would make them durable.
struct Size {
    requests: usize,
    syncs: usize,
    records_per_sync: usize,
}

impl Size {
    /// The size of a round in which each request needs a sync.
    fn each(requests: usize) -> Self {
        Self { requests, syncs: requests, records_per_sync: 1 }
    }
}

/// Times `work`, which returns a digest of what it read. The bound makes only the round's syncs instead.
fn measure(
    instance: &mut Instance,
    round: u32,
    size: Size,
    work: impl FnOnce(&dyn System) -> Result<u64>,
) -> Result<Option<Outcome>> {
    instance.fill()?;
    let (cost, read) = timed(size.requests, || match &mut instance.bound {
        Some(bound) => {
            (0..size.syncs).try_for_each(|_| bound.commit(size.records_per_sync)).map(|()| 0)
        }
        None => work(instance.database()?),
    })?;
    let_checkpoint_end(size.requests);
    // The state's digest is slow to compute, so only the last round has it.
    let state = if round + 1 == ROUNDS { instance.state()? } else { 0 };
    Ok(Some(Outcome { cost, answer: mix(read, state) }))
}

/// Times the insert of all posts into an empty database of their own.
fn load(
    instance: &Instance,
    insert: fn(&dyn System, &mut [Post]) -> Result<()>,
) -> Result<Option<Outcome>> {
    let empty = Instance::new(instance.contender, instance.docs)?;
    let Some(system) = empty.system.as_deref() else { return Ok(None) };
    let mut posts = post::generate(empty.docs, 0..empty.docs);
    let (cost, ()) = timed(posts.len(), || insert(system, &mut posts))?;
    Ok(Some(Outcome { cost, answer: posts.iter().map(|post| post.id).fold(empty.state()?, mix) }))
}

/// Times requests for random posts. Of every `period` requests, one is an update and the rest are gets.
fn serve(
    instance: &mut Instance,
    round: u32,
    updates: usize,
    period: usize,
) -> Result<Option<Outcome>> {
    let (docs, requests) = (instance.docs, updates * period);
    let random = &mut Rng::with_seed(mix(period as u64, round.into()));
    if let Some(bound) = &mut instance.bound {
        // No database can return a post for less than the cost of copying it.
        let posts = post::generate(docs, 0..docs);
        let (cost, ()) = timed(requests, || {
            (0..requests).try_for_each(|request| {
                black_box(posts[post::live_id(docs, random) as usize - 1].clone());
                if request % period == 0 { bound.commit(1) } else { Ok(()) }
            })
        })?;
        return Ok(Some(Outcome { cost, answer: 0 }));
    }
    measure(instance, round, Size::each(requests), |system| {
        (0..requests).try_fold(0, |sum, request| {
            let id = post::live_id(docs, random);
            match request % period {
                0 => system.like(id).map(|()| sum),
                _ => Ok(mix(sum, system.get(id)?)),
            }
        })
    })
}

pub fn insert_each(system: &dyn System, posts: &mut [Post]) -> Result<()> {
    posts.iter_mut().try_for_each(|post| system.insert(post))
}
