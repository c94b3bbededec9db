//! Runs the same workloads on several systems in turn, and checks that their results agree.

mod instance;
mod maintenance;
mod reads;
mod writes;

use self::instance::{Instance, Outcome};
use crate::Result;
use crate::document::{self, Product};
use crate::report::{Goal, Report};
use crate::systems::{self, BARE_REDB, COLUMNS, DOCSTORE, Driver, NATIVE_DB, SQLITE};

/// With fewer documents, some workloads would have nothing to do.
const MIN_DOCS: u32 = 1_000;

pub struct Workload {
    name: &'static str,
    unit: &'static str,
    /// The number of rounds. The systems take turns in each, so that machine noise affects all alike.
    rounds: u32,
    /// Runs one round. Returns `None` if the system does not support the workload.
    run: fn(&mut Instance<'_>, u32) -> Result<Option<Outcome>>,
    goals: &'static [Goal],
}

const fn beats(peer: Driver, times: f64) -> Goal {
    Goal { peer: peer.name, min_ratio: times }
}

/// The goal that docstore takes at most this many times as long as the peer.
const fn within(peer: Driver, times: f64) -> Goal {
    Goal { peer: peer.name, min_ratio: 1.0 / times }
}

/// Returns the workloads in the order in which they run, each on the file that the previous one left.
fn workloads() -> impl Iterator<Item = &'static Workload> {
    [writes::LOAD, reads::ALL, writes::CHANGES, maintenance::ALL].into_iter().flatten()
}

/// Which workloads and peers to run. Each field is a comma-separated list of words, and selects the
/// names that contain any of them.
pub struct Selection {
    pub workloads: String,
    pub peers: String,
}

impl Selection {
    /// Returns the selected candidates. The first candidate is docstore, which always runs.
    fn select(&self, candidates: &[Driver]) -> impl Iterator<Item = Driver> {
        let peers = candidates[1..].iter().filter(|peer| contains_any(peer.name, &self.peers));
        candidates[..1].iter().chain(peers).copied()
    }
}

fn contains_any(name: &str, words: &str) -> bool {
    words.split(',').any(|word| name.contains(word))
}

/// Compares docstore with its peers.
pub fn peers(docs: u32, runs: u32, selection: &Selection) -> Result<Report> {
    let products = generate(docs)?;
    systems::codec::compare_with_docstore(&mut products[..MIN_DOCS as usize].to_vec())?;
    let sizes = products.iter().map(|product| Ok(serde_json::to_vec(product)?.len()));
    let size = sizes.sum::<Result<usize>>()? / products.len();
    let title = format!("{docs} documents of {size} bytes as JSON, SQLite {}", rusqlite::version());
    let drivers = selection.select(&[DOCSTORE, SQLITE, NATIVE_DB, BARE_REDB, COLUMNS]);
    let setups = Vec::from_iter(drivers.map(|one| (one.name.to_owned(), one, &products[..])));
    run_all(title, &setups, runs, &selection.workloads, &|work| work.goals.to_vec())
}

/// Compares docstore with itself on a tenth of the documents, and likewise two of its peers.
pub fn sizes(docs: u32, runs: u32, selection: &Selection) -> Result<Report> {
    const TENTH: &str = "docstore, a tenth";
    let (products, tenth) = (generate(docs)?, generate(docs / 10)?);
    let setups = selection.select(&[DOCSTORE, BARE_REDB, SQLITE]).flat_map(|one| {
        [(one.name.to_owned(), one, &products[..]), (format!("{}, a tenth", one.name), one, &tenth)]
    });
    let goals = |_: &Workload| vec![Goal { peer: TENTH, min_ratio: 1.0 / 1.5 }];
    let title = format!("{docs} documents");
    run_all(title, &Vec::from_iter(setups), runs, &selection.workloads, &goals)
}

fn generate(docs: u32) -> Result<Vec<Product>> {
    if docs < MIN_DOCS {
        return Err(format!("{docs} documents are too few; it takes {MIN_DOCS}").into());
    }
    Ok(document::products().take(docs as usize).collect())
}

fn run_all(
    title: String,
    setups: &[(String, Driver, &[Product])],
    runs: u32,
    only: &str,
    goals: &dyn Fn(&Workload) -> Vec<Goal>,
) -> Result<Report> {
    let is_chosen = |work: &Workload| contains_any(work.name, only);
    if !workloads().any(is_chosen) {
        return Err(format!("no work has {only:?} in its name").into());
    }
    let mut report = Report::new(title, runs, setups.iter().map(|one| one.0.clone()).collect());
    for run in 0..runs as usize {
        eprintln!("run {} of {runs}", run + 1);
        let instances = setups.iter().map(|(_, driver, products)| Instance::new(*driver, products));
        let mut instances = instances.collect::<Result<Vec<_>>>()?;
        let chosen = workloads().enumerate().filter(|&(at, work)| at == 0 || is_chosen(work));
        for (position, work) in chosen {
            let costs = run_interleaved(work, &mut instances, run + position)?;
            report.add(work.name, work.unit, &goals(work), &costs);
        }
    }
    Ok(report)
}

/// Runs a workload and returns each instance's cost. `first` rotates which instance starts.
fn run_interleaved(
    work: &Workload,
    instances: &mut [Instance<'_>],
    first: usize,
) -> Result<Vec<Option<f64>>> {
    let mut costs = vec![None; instances.len()];
    for round in 0..work.rounds {
        // The results so far: the number of documents, the system's name and the digest.
        let mut answers: Vec<(usize, &str, u64)> = Vec::new();
        for turn in 0..instances.len() {
            let position = (first + round as usize + turn) % instances.len();
            let instance = &mut instances[position];
            let (name, docs) = (instance.driver.name, instance.products.len());
            let outcome = (work.run)(instance, round);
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
