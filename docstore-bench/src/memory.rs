//! Measures the peak memory of reading a whole collection, at three sizes.

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use docstore::aggregate::{avg, count, max, sum};
use docstore::{Db, Document, Query};
use serde::{Deserialize, Serialize};

use crate::subprocess::{self, CACHE_MIB};
use crate::{Result, document};

/// The subcommand with which the benchmark runs one workload in a child process.
pub const CHILD: &str = "memory-of";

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
    ("stream, sorted without an index", |all, f| stream(all.sort(f.stock().asc()))),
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
    let folder = tempfile::tempdir()?;
    let database = folder.path().join("memory.db");
    let sizes = [docs / 10, docs / 2, docs].map(u64::from);
    let (mut rows, mut stored) = (WORKLOADS.map(|(name, _)| format!("| {name} |")), 0);
    let mut products = document::products();
    for size in sizes {
        eprintln!("{size} documents");
        let items = products.by_ref().take((size - stored) as usize).map(|product| {
            let document::Product { id, category, price, stock, description, .. } = product;
            Item { id, category, price, stock, description }
        });
        document::fill(&database, items)?;
        stored = size;
        for ((name, _), row) in WORKLOADS.iter().zip(&mut rows) {
            *row += &format!(" {} |", subprocess::run(CHILD, &database, name)?);
        }
    }
    subprocess::print_header(sizes);
    rows.iter().for_each(|row| println!("{row}"));
    Ok(())
}

pub fn measure(database: &Path, name: &str) -> Result<()> {
    let work = subprocess::find_workload(&WORKLOADS, name)?;
    let items = Db::options().cache_size(CACHE_MIB << 20).open(database)?.register::<Item>()?;
    let start = Instant::now();
    black_box(work(items.query(), Item::fields())?);
    subprocess::report(start)
}
