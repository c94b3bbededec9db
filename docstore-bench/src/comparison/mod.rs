//! Compares docstore with its peers on a plain struct, and with itself at a tenth of the size.

mod instance;
mod maintenance;
mod reads;
mod writes;

use self::instance::Instance;
use crate::Result;
use crate::document::{self, Product};
use crate::harness::{self, MIN_DOCS, Selection};
use crate::report::{Goal, Report};
use crate::systems::{self, BARE_REDB, COLUMNS, DOCSTORE, Driver, NATIVE_DB, SQLITE};

type Workload = harness::Workload<Instance>;

pub const fn beats(peer: Driver, times: f64) -> Goal {
    Goal { peer: peer.name, min_ratio: times }
}

/// The goal that docstore takes at most this many times as long as the peer.
const fn within(peer: Driver, times: f64) -> Goal {
    Goal { peer: peer.name, min_ratio: 1.0 / times }
}

/// Compares docstore with its peers.
pub fn peers(docs: u32, runs: u32, selection: &Selection) -> Result<Report> {
    let products = generate(docs)?;
    systems::codec::compare_with_docstore(&mut products[..MIN_DOCS as usize].to_vec())?;
    let sizes = products.iter().map(|product| Ok(serde_json::to_vec(product)?.len()));
    let size = sizes.sum::<Result<usize>>()? / products.len();
    let title = format!("{docs} documents of {size} bytes as JSON, SQLite {}", rusqlite::version());
    let drivers = selection
        .select(&[DOCSTORE, SQLITE, NATIVE_DB, BARE_REDB, COLUMNS], |one| one.name)
        .into_iter();
    let setups = Vec::from_iter(drivers.map(|one| (one.name.to_owned(), one, products)));
    run_all(title, &setups, runs, selection, |work| work.goals.to_vec())
}

/// Compares docstore with itself on a tenth of the documents, and likewise two of its peers.
pub fn sizes(docs: u32, runs: u32, selection: &Selection) -> Result<Report> {
    const TENTH: &str = "docstore, a tenth";
    let (products, tenth) = (generate(docs)?, generate(docs / 10)?);
    let setups = selection
        .select(&[DOCSTORE, BARE_REDB, SQLITE], |one| one.name)
        .into_iter()
        .flat_map(|one| {
            [(one.name.to_owned(), one, products), (format!("{}, a tenth", one.name), one, tenth)]
        });
    let goals = |_: &Workload| vec![Goal { peer: TENTH, min_ratio: 1.0 / 1.5 }];
    let title = format!("{docs} documents");
    run_all(title, &Vec::from_iter(setups), runs, selection, goals)
}

/// The documents are leaked, because every run needs them until the program ends.
fn generate(docs: u32) -> Result<&'static [Product]> {
    harness::require_docs(docs)?;
    Ok(Vec::from_iter(document::products().take(docs as usize)).leak())
}

fn run_all(
    title: String,
    setups: &[(String, Driver, &'static [Product])],
    runs: u32,
    selection: &Selection,
    goals: impl Fn(&Workload) -> Vec<Goal>,
) -> Result<Report> {
    let report = Report::new(title, runs, setups.iter().map(|one| one.0.clone()).collect());
    let rest = [reads::ALL, writes::CHANGES, maintenance::ALL];
    let create =
        || setups.iter().map(|&(_, driver, products)| Instance::new(driver, products)).collect();
    harness::run_all(report, writes::LOAD, &rest, selection, goals, create)
}
