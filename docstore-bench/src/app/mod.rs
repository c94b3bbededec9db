//! Compares docstore with SQLite on an app's work: a struct with managed fields, and mostly one document
//! for each transaction.

mod bound;
mod instance;
pub mod latency;
mod post;
mod reads;
mod systems;
mod writes;

use self::instance::{Contender, Instance};
use crate::Result;
use crate::harness::{self, Selection};
use crate::report::Report;

type Workload = harness::Workload<Instance>;

pub fn run(docs: u32, runs: u32, selection: &Selection) -> Result<Report> {
    // The reads follow the single writes, as in an app, so that they meet recent changes. They precede
    // the threads, which leave their documents in no fixed order.
    let workloads = [writes::BULK, writes::SERIAL, reads::ALL, writes::THREADED, writes::DEFERRED];
    let contenders = selection.select(&Contender::ALL, |one| one.name());
    harness::run_all(
        new_report(docs, runs, &contenders)?,
        &[],
        &workloads,
        selection,
        |work| work.goals.to_vec(),
        || Instance::for_each(&contenders, docs),
    )
}

fn new_report(docs: u32, runs: u32, contenders: &[Contender]) -> Result<Report> {
    harness::require_docs(docs)?;
    let (size, version) = (post::json_size(docs as usize)?, rusqlite::version());
    let title = format!("{docs} documents of {size} bytes as JSON, SQLite {version}");
    Ok(Report::new(title, runs, contenders.iter().map(|one| one.name().to_owned()).collect()))
}
