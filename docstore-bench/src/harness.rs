//! Runs the same workloads on several systems in turn, and checks that their results agree.

use std::thread;
use std::time::Duration;

use fastrand::Rng;

use crate::Result;
use crate::report::{Goal, Report};
use crate::stats::timed;

/// With fewer documents, some workloads would have nothing to do.
pub const MIN_DOCS: u32 = 1_000;

pub fn require_docs(docs: u32) -> Result<()> {
    if docs < MIN_DOCS {
        return Err(format!("{docs} documents are too few; it takes {MIN_DOCS}").into());
    }
    Ok(())
}

/// One system under test with its files, for the length of one run.
pub trait Subject {
    fn name(&self) -> &'static str;
    /// Subjects that start with the same number of documents must give the same answers.
    fn docs(&self) -> usize;
}

pub struct Workload<S> {
    pub name: &'static str,
    pub unit: &'static str,
    /// The number of rounds. The systems take turns in each, so that machine noise affects all alike.
    pub rounds: u32,
    /// Runs one round. Returns `None` if the system does not support the workload.
    pub run: fn(&mut S, u32) -> Result<Option<Outcome>>,
    pub goals: &'static [Goal],
}

pub struct Outcome {
    pub cost: f64,
    /// A digest of the result, which must be the same for every system.
    pub answer: u64,
}

/// Adds a value to a digest.
pub fn mix(sum: u64, value: u64) -> u64 {
    sum.wrapping_mul(1_000_003).wrapping_add(value)
}

/// Which workloads and peers to run. Each field is a comma-separated list of words, and selects the
/// names that contain any of them.
#[derive(Default)]
pub struct Selection {
    pub workloads: String,
    pub peers: String,
}

impl Selection {
    /// Returns the selected candidates. The first candidate is docstore, which always runs.
    pub fn select<T: Copy>(&self, candidates: &[T], name: fn(&T) -> &str) -> Vec<T> {
        let peers = candidates[1..].iter().filter(|peer| contains_any(name(peer), &self.peers));
        candidates[..1].iter().chain(peers).copied().collect()
    }
}

fn contains_any(name: &str, words: &str) -> bool {
    words.split(',').any(|word| name.contains(word))
}

/// Fills in the report, with new subjects from `create` for each run. Each workload runs on the files
/// that the previous one left. Those in `first` run even if they are not selected.
pub fn run_all<S: Subject>(
    mut report: Report,
    first: &[Workload<S>],
    rest: &[&[Workload<S>]],
    selection: &Selection,
    goals: impl Fn(&Workload<S>) -> Vec<Goal>,
    create: impl Fn() -> Result<Vec<S>>,
) -> Result<Report> {
    let only = &selection.workloads;
    let is_chosen = |work: &&Workload<S>| contains_any(work.name, only);
    let chosen =
        Vec::from_iter(first.iter().chain(rest.iter().copied().flatten().filter(is_chosen)));
    if !chosen.iter().any(is_chosen) {
        return Err(format!("no work has {only:?} in its name").into());
    }
    for run in 0..report.runs as usize {
        eprintln!("run {} of {}", run + 1, report.runs);
        let mut subjects = create()?;
        for (position, work) in chosen.iter().enumerate() {
            let costs = run_interleaved(work, &mut subjects, run + position)?;
            report.add(work.name, work.unit, &goals(work), &costs);
        }
    }
    Ok(report)
}

/// Runs a workload and returns each subject's cost. `first` rotates which subject starts.
pub fn run_interleaved<S: Subject>(
    work: &Workload<S>,
    subjects: &mut [S],
    first: usize,
) -> Result<Vec<Option<f64>>> {
    let mut costs = vec![None; subjects.len()];
    for round in 0..work.rounds {
        // The results so far: the number of documents, the system's name and the digest.
        let mut answers: Vec<(usize, &str, u64)> = Vec::new();
        for turn in 0..subjects.len() {
            let position = (first + round as usize + turn) % subjects.len();
            let subject = &mut subjects[position];
            let (name, docs) = (subject.name(), subject.docs());
            let outcome = (work.run)(subject, round);
            let outcome = outcome.map_err(|error| format!("{name}, {}: {error}", work.name))?;
            let Some(Outcome { cost, answer }) = outcome else { continue };
            *costs[position].get_or_insert(0.0) += cost / f64::from(work.rounds);
            if let Some((_, other, _)) = answers.iter().find(|one| one.0 == docs && one.2 != answer)
            {
                return Err(format!("{name} and {other} disagree on {}", work.name).into());
            }
            answers.push((docs, name, answer));
        }
    }
    Ok(costs)
}

/// Times `calls` calls, which must not write, and digests their answers. Before the first round, it makes
/// untimed passes to warm the system's cache. Those have other seeds, or a row cache would hold every answer.
pub fn time_reads(
    round: u32,
    calls: usize,
    mut call: impl FnMut(&mut Rng) -> Result<u64>,
) -> Result<Outcome> {
    let mut pass = |seed: u32| {
        let random = &mut Rng::with_seed(seed.into());
        timed(calls, || (0..calls).try_fold(0, |sum, _| Ok(mix(sum, call(random)?))))
    };
    if round == 0 {
        (0..if calls > 5 { 5 } else { 1 }).try_for_each(|seed| pass(1_000 + seed).map(drop))?;
    }
    pass(round).map(|(cost, answer)| Outcome { cost, answer })
}

/// Pauses after this many writes, so that a checkpoint in the background does not slow the next system.
pub fn let_checkpoint_end(writes: usize) {
    thread::sleep(Duration::from_micros(25 * writes.min(12_000) as u64));
}

/// Converts a cost in microseconds for `count` items to nanoseconds per item.
pub fn per_item(count: usize, outcome: Result<Option<Outcome>>) -> Result<Option<Outcome>> {
    Ok(outcome?.map(|all| Outcome { cost: all.cost * 1e3 / count as f64, ..all }))
}

/// Runs `work` on each share of the items, with a thread for each share.
pub fn in_threads<T: Send>(
    items: &mut [T],
    share: usize,
    work: impl Fn(&mut [T]) -> Result<()> + Sync,
) -> Result<()> {
    thread::scope(|scope| {
        let threads = items.chunks_mut(share).map(|share| scope.spawn(|| work(share)));
        Vec::from_iter(threads)
            .into_iter()
            .try_for_each(|thread| thread.join().map_err(|_| "a thread panicked")?)
    })
}
