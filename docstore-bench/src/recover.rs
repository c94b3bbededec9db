//! Measures the time to open a file after a crash, for several amounts of work since it was opened.

use std::path::Path;

use docstore::{Collection, Db, Document};

use crate::document::{self, Product};
use crate::report::at_most;
use crate::stats::{Summary, timed};
use crate::{Result, subprocess};

/// The subcommand with which the benchmark starts a child process that commits and then crashes.
pub const CHILD: &str = "die-after";

const GOAL_MS: f64 = 100.0;
const TIMED_COMMITS: usize = 200;
/// How many commits precede a crash. The public API does not tell how full the log is, so these span more
/// than the commits between two checkpoints, and one of them leaves the log nearly full.
const COMMITS: [usize; 6] = [1, 2_000, 4_000, 6_000, 8_000, 10_000];

/// Each writer's name, and whether it opens the file with `exclusive`.
const WRITERS: [(&str, bool); 2] = [("docstore", false), ("docstore, exclusive", true)];

/// The file stays open until the result is dropped.
fn open(path: &Path, is_exclusive: bool) -> Result<Collection<Product>> {
    Ok(Db::options().exclusive(is_exclusive).open(path)?.register()?)
}

/// Inserts documents with the ids after `size`, with a commit for each.
fn commit(products: &Collection<Product>, size: u64, count: usize) -> Result<()> {
    let mut new = document::products_from(size + 1).take(count);
    Ok(new.try_for_each(|mut product| products.insert(&mut product).map(drop))?)
}

/// Deletes what `commit` inserted, so that the size stays the same, and fails if any of it was lost.
fn remove(products: &Collection<Product>, size: u64, count: usize) -> Result<()> {
    match products.query().filter(Product::fields().id().gt(size)).delete()? {
        found if found == count => Ok(()),
        found => Err(format!("the file has {found} of {count} committed documents").into()),
    }
}

pub fn run(docs: u32, runs: u32) -> Result<()> {
    for size in [docs / 10, docs] {
        let folder = tempfile::tempdir()?;
        let path = folder.path().join("bench.db");
        document::fill(&path, document::products().take(size as usize))?;
        println!("\n{size} documents in {} MiB.\n", path.metadata()?.len() >> 20);
        let mut costs = WRITERS.map(|_| Vec::new());
        for _ in 0..runs {
            for (writer, costs) in WRITERS.into_iter().zip(&mut costs) {
                costs.push(measure(writer, &path, size.into())?);
            }
        }
        println!("| work | {} |\n|---|---:|---:|", WRITERS.map(|(name, _)| name).join(" | "));
        let summaries = |row: usize| {
            costs.each_ref().map(|runs| Summary::of(runs.iter().map(|costs| costs[row])))
        };
        for (row, work) in ["a commit, µs", "opening, ms"].into_iter().enumerate() {
            println!("| {work} | {} |", summaries(row).map(|one| one.to_string()).join(" | "));
        }
        for (row, commits) in (2..).zip(COMMITS) {
            let cells = summaries(row).map(|one| format!("{one} {}", at_most(one.median, GOAL_MS)));
            println!("| opening after a kill at commit {commits}, ms | {} |", cells.join(" | "));
        }
    }
    Ok(())
}

/// Returns the cost of a commit, of opening a closed file, and of opening after each crash.
fn measure((name, is_exclusive): (&str, bool), path: &Path, size: u64) -> Result<Vec<f64>> {
    let timed_open = || timed(1_000, || open(path, is_exclusive));
    let (clean, products) = timed_open()?;
    let (each, ()) = timed(TIMED_COMMITS, || commit(&products, size, TIMED_COMMITS))?;
    remove(&products, size, TIMED_COMMITS)?;
    drop(products);
    let mut costs = vec![each, clean];
    for count in COMMITS {
        subprocess::run(CHILD, path, &format!("{size}:{count}:{name}"))?;
        let (cost, products) = timed_open()?;
        remove(&products, size, count)?;
        costs.push(cost);
    }
    Ok(costs)
}

/// Commits, and then exits as if killed: with the file open, and without running destructors.
pub fn crash(path: &Path, work: &str) -> Result<()> {
    let [size, count, name] = subprocess::arguments(work)?;
    let products = open(path, subprocess::find_workload(&WRITERS, name)?)?;
    commit(&products, size.parse()?, count.parse()?)?;
    std::process::exit(0)
}
