//! Measures the latency of each durable insert over a long run, and what such a run takes of memory and
//! disk while a reader holds an old snapshot.

use std::path::Path;
use std::time::Instant;

use super::instance::{Contender, Instance};
use super::systems::Settings;
use super::writes::insert_each;
use super::{new_report, post};
use crate::Result;
use crate::harness::Subject;
use crate::stats::timed;
use crate::subprocess::{self, CACHE_MIB, Usage};

/// The subcommand with which the benchmark makes the inserts in a child process.
pub const CHILD: &str = "inserts-of";

/// Each row's name, and the fraction of the writes that are at least as fast.
const QUANTILES: [(&str, f64); 4] =
    [("median", 0.5), ("99th percentile", 0.99), ("99.9th percentile", 0.999), ("worst", 1.0)];

/// Returns how many inserts a run makes into a database of `docs` documents.
fn inserts(docs: usize) -> usize {
    docs * 2 / 5
}

pub fn run(docs: u32, runs: u32) -> Result<()> {
    let mut report = new_report(docs, runs, &Contender::ALL)?;
    for run in 0..runs as usize {
        eprintln!("run {} of {runs}", run + 1);
        let mut instances = Instance::for_each(&Contender::ALL, docs)?;
        let mut latencies = Contender::ALL.map(|_| Vec::new());
        // A system's run is not sliced, since a pause would let its checkpoints catch up.
        for turn in 0..instances.len() {
            let position = (run + turn) % instances.len();
            latencies[position] = sorted_latencies(&mut instances[position])?;
        }
        require_same_data(&instances)?;
        let means =
            latencies.each_ref().map(|all| Some(all.iter().sum::<f64>() / all.len() as f64));
        report.add("mean", "µs", &[], &means);
        for (name, fraction) in QUANTILES {
            let quantile = |all: &Vec<f64>| all[(all.len() as f64 * fraction).ceil() as usize - 1];
            report.add(name, "µs", &[], &latencies.each_ref().map(quantile).map(Some));
        }
    }
    println!("The latency of each of {} durable inserts.\n{report}", inserts(docs as usize));
    print_usage(docs)
}

fn sorted_latencies(instance: &mut Instance) -> Result<Vec<f64>> {
    instance.fill()?;
    let mut latencies = Vec::with_capacity(inserts(instance.docs));
    for post in &mut instance.new_posts(inserts(instance.docs)) {
        let (latency, ()) = timed(1, || match &mut instance.bound {
            Some(bound) => bound.commit(1),
            None => instance.database()?.insert(post),
        })?;
        latencies.push(latency);
    }
    latencies.sort_by(f64::total_cmp);
    Ok(latencies)
}

/// Fails unless the first two instances, which are the databases, hold the same documents.
fn require_same_data(instances: &[Instance]) -> Result<()> {
    if instances[0].state()? != instances[1].state()? {
        return Err("the inserts left different data in docstore and SQLite".into());
    }
    Ok(())
}

fn print_usage(docs: u32) -> Result<()> {
    println!(
        "The same inserts with a cache of {CACHE_MIB} MiB. The files are measured while open.\n"
    );
    println!("| system | reader | peak memory, time | files before | files after |");
    println!("|---|---|---:|---:|---:|");
    for (reader, has_reader) in [("none", false), ("holds an old snapshot", true)] {
        let mut instances = Instance::for_each(&Contender::DATABASES, docs)?;
        for instance in &mut instances {
            instance.fill()?;
            instance.system = None;
            let (name, before) = (instance.name(), folder_mib(&instance.path())?);
            let output =
                subprocess::run(CHILD, &instance.path(), &format!("{name}:{docs}:{has_reader}"))?;
            let (after, usage) = output.split_once('\n').ok_or("the child reported too little")?;
            let usage: Usage = usage.parse()?;
            println!("| {name} | {reader} | {usage} | {before} MiB | {after} MiB |");
            instance.reopen(Settings::DURABLE)?;
        }
        require_same_data(&instances)?;
    }
    Ok(())
}

/// Returns the size of the database together with the files beside it, such as a log.
fn folder_mib(database: &Path) -> Result<u64> {
    let files = database.parent().ok_or("the database is in no folder")?.read_dir()?;
    let bytes = files.map(|file| Ok(file?.metadata()?.len())).sum::<Result<u64>>()?;
    Ok(bytes.div_ceil(1 << 20))
}

/// Makes the inserts, and prints the size of the files and then the usage.
pub fn measure(database: &Path, work: &str) -> Result<()> {
    let [name, docs, has_reader] = subprocess::arguments(work)?;
    let (docs, settings) =
        (docs.parse()?, Settings { cache_bytes: CACHE_MIB << 20, ..Settings::DURABLE });
    let system = Contender::open_named(name, database, settings)?;
    let mut insert_all = || {
        let start = Instant::now();
        // The posts are generated one at a time, so that they add nothing to the peak.
        for number in docs..docs + inserts(docs) {
            insert_each(&*system, &mut post::generate(docs, number..number + 1))?;
        }
        println!("{}", folder_mib(database)?);
        subprocess::report(start)
    };
    if !has_reader.parse()? {
        return insert_all();
    }
    match system.hold_snapshot(&mut insert_all)? {
        count if count == docs => Ok(()),
        count => Err(format!("{name}'s snapshot of {docs} posts came to have {count}").into()),
    }
}
