//! Measures the peak memory of reading and of changing a whole collection, at three sizes.

mod writes;

use std::fs::File;
use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use docstore::aggregate::{avg, count, max, sum};
use docstore::{Db, Document, Query};
use serde::{Deserialize, Serialize};

use crate::document::{self, Product};
use crate::report::at_most;
use crate::subprocess::{self, CACHE_MIB, Usage};
use crate::{Result, harness};

/// The subcommand with which the benchmark runs one workload in a child process.
pub const CHILD: &str = "memory-of";

const SORTED: &str = "stream, sorted without an index";
/// The most that the sorted stream's time may grow at ten times the size.
const TIME_GROWTH: f64 = 13.0;
/// A write's memory is level if it grows by at most this factor at twice the size.
const MEMORY_GROWTH: f64 = 1.1;

#[derive(Serialize, Deserialize, Document)]
struct Item {
    id: u64,
    #[docstore(index)]
    category: String,
    #[docstore(index)]
    price: f64,
    stock: u32,
    #[docstore(fts)]
    description: String,
}

/// Returns the number of documents or groups that it read.
type Workload = fn(Query<Item>, <Item as Document>::Fields) -> docstore::Result<usize>;

const WORKLOADS: [(&str, Workload); 11] = [
    ("open only", |_, _| Ok(0)),
    ("stream all", |all, _| stream(all)),
    ("stream in the order of an index", |all, f| stream(all.sort(f.price().desc()))),
    ("stream an `or` of two indexes", |all, f| {
        stream(all.filter(f.price().lt(400.0).or(f.category().lt(document::category(40)))))
    }),
    (SORTED, |all, f| stream(all.sort(f.stock().asc()))),
    ("stream a search, best first", |all, _| stream(all.search("steel"))),
    ("count by a filter", |all, f| all.filter(f.stock().lt(500)).count()),
    ("count by an index", |all, f| all.filter(f.price().lt(500.0)).count()),
    ("count a search", |all, _| all.search("steel").count()),
    ("sum, average and maximum", |all, f| {
        Ok(all.aggregate((count(), sum(f.stock()), avg(f.price()), max(f.stock())))?.0)
    }),
    ("sum in 100 groups", |all, f| Ok(all.group_by(f.category()).aggregate(sum(f.price()))?.len())),
];

fn stream(query: Query<Item>) -> docstore::Result<usize> {
    query.iter()?.try_fold(0, |seen, item| item.map(black_box).map(|_| seen + 1))
}

pub fn run(docs: u32) -> Result<()> {
    harness::require_docs(docs)?;
    let folder = tempfile::tempdir()?;
    let [items, smallest, parts, copy] =
        ["items.db", "smallest.db", "parts.db", "copy.db"].map(|name| folder.path().join(name));
    let sizes = [docs / 10, docs / 2, docs].map(u64::from);
    let mut reads = WORKLOADS.map(|(name, _)| (name, Vec::new()));
    let mut changes = writes::WORKLOADS.map(|(name, _)| (name, Vec::new()));
    let (mut for_items, mut for_parts, mut stored) =
        (document::products(), document::products(), 0);
    for size in sizes {
        eprintln!("{size} documents");
        let added = (size - stored) as usize;
        let item = |Product { id, category, price, stock, description, .. }| Item {
            id,
            category,
            price,
            stock,
            description,
        };
        document::fill(&items, for_items.by_ref().take(added).map(item))?;
        writes::fill(&parts, for_parts.by_ref().take(added))?;
        if stored == 0 {
            std::fs::copy(&items, &smallest)?;
        }
        stored = size;
        for (name, usages) in &mut reads {
            usages.push(subprocess::measure(CHILD, &items, name)?);
        }
        for (name, usages) in &mut changes {
            std::fs::copy(&parts, &copy)?;
            // Otherwise the write's own sync would pay for the copy.
            File::options().write(true).open(&copy)?.sync_all()?;
            usages.push(subprocess::measure(CHILD, &copy, name)?);
        }
    }
    subprocess::print_header(sizes);
    for (name, usages) in reads.iter().chain(&changes) {
        println!(
            "| {name} | {} |",
            Vec::from_iter(usages.iter().map(Usage::to_string)).join(" | ")
        );
    }
    println!("\n| work | what grows | growth |\n|---|---|---:|");
    // A machine's speed drifts, so the two sizes are timed in turns.
    let seconds = |file| subprocess::measure(CHILD, file, SORTED).map(|usage| usage.seconds);
    let mut growths =
        (0..5).map(|_| Ok(seconds(&items)? / seconds(&smallest)?)).collect::<Result<Vec<_>>>()?;
    growths.sort_by(f64::total_cmp);
    print_growth(SORTED, "time, at ten times the size", growths[2], TIME_GROWTH);
    for (name, usages) in &changes {
        let growth = usages[2].kibibytes as f64 / usages[1].kibibytes as f64;
        print_growth(name, "memory, at twice the size", growth, MEMORY_GROWTH);
    }
    Ok(())
}

fn print_growth(name: &str, quantity: &str, growth: f64, limit: f64) {
    println!("| {name} | {quantity} | **{growth:.2}×** {} |", at_most(growth, limit));
}

pub fn measure(database: &Path, name: &str) -> Result<()> {
    let db = Db::options().cache_size(CACHE_MIB << 20).open(database)?;
    if let Ok(write) = subprocess::find_workload(&writes::WORKLOADS, name) {
        return writes::measure(&db, write);
    }
    let (work, items) = (subprocess::find_workload(&WORKLOADS, name)?, db.register::<Item>()?);
    let start = Instant::now();
    black_box(work(items.query(), Item::fields())?);
    subprocess::report(start)
}
