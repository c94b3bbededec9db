//! Measures the cost of changing a struct: registering it, reading documents that were written before
//! the change, and migrating them.

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use docstore::{Db, Document, Migration, Query};
use serde::{Deserialize, Serialize};

use crate::stats::Summary;
use crate::subprocess::{self, CACHE_MIB};
use crate::{Result, document};

/// The subcommand with which the benchmark runs one workload in a child process.
pub const CHILD: &str = "evolve-of";

macro_rules! version {
    ($name:ident { $($fields:tt)* }) => {
        #[derive(Serialize, Deserialize, Document)]
        #[docstore(collection = "items")]
        struct $name {
            id: u64,
            #[docstore(unique)]
            sku: String,
            #[docstore(index)]
            price: f64,
            description: String,
            $($fields)*
        }
    };
}

version!(First { category: String, stock: u32 });
version!(Narrowed { category: String, stock: u16 });
version!(Changed {
    #[docstore(renamed_from = "category")]
    shelf: String,
    stock: u64,
    #[serde(default)]
    sold: u32
});

type Workload = fn(&Db) -> docstore::Result<()>;

const WORKLOADS: [(&str, Workload); 4] = [
    ("register with a rename, a default and a wider number", |db| {
        db.register::<Changed>().map(drop)
    }),
    ("register with a narrower number", |db| db.register::<Narrowed>().map(drop)),
    ("migrate between structs", |db| db.migrate([rewrite()]).map(drop)),
    ("migrate raw values, and register", |db| {
        db.migrate([Migration::new("raw").up_raw("items", |item| {
            item["stock"] = 0.into();
            Ok(())
        })])?;
        db.register::<First>().map(drop)
    }),
];

type Read = fn(Query<Changed>, <Changed as Document>::Fields) -> docstore::Result<usize>;

const READS: [(&str, Read); 3] = [
    ("filter on an unchanged field", |all, f| all.filter(f.stock().lt(10)).count()),
    ("filter on the renamed field", |all, f| {
        all.filter(f.shelf().eq(document::category(7))).count()
    }),
    ("stream all", |all, _| {
        all.iter()?.try_fold(0, |seen, one| one.map(black_box).map(|_| seen + 1))
    }),
];

fn rewrite() -> Migration<'static> {
    Migration::new("rewrite").up(|item: Changed| Ok(item))
}

fn fill(database: &Path, count: usize) -> Result<()> {
    let items = document::products().take(count).map(|product| {
        let document::Product { id, sku, price, description, category, stock, .. } = product;
        First { id, sku, price, description, category, stock }
    });
    document::fill(database, items)
}

pub fn run(docs: u32, runs: u32) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let [original, copy] = ["original.db", "copy.db"].map(|name| folder.path().join(name));
    let (sizes, mut rows) = ([docs, docs / 2, docs / 10], WORKLOADS.map(|_| String::new()));
    for size in sizes {
        eprintln!("{size} documents");
        std::fs::write(&original, "")?;
        fill(&original, size as usize)?;
        for ((name, _), row) in WORKLOADS.iter().zip(&mut rows) {
            std::fs::copy(&original, &copy)?;
            std::fs::File::open(&copy)?.sync_all()?;
            *row = format!(" {} |{row}", subprocess::measure(CHILD, &copy, name)?);
        }
    }
    subprocess::print_header([sizes[2], sizes[1], sizes[0]].map(u64::from));
    WORKLOADS.iter().zip(rows).for_each(|((name, _), row)| println!("| {name} |{row}"));

    std::fs::copy(&original, &copy)?;
    Db::open(&copy)?.migrate([rewrite()])?;
    compare_reads([&copy, &original], sizes[2], runs)
}

/// The first file's documents have been rewritten, and the second's have not.
fn compare_reads([rewritten, old]: [&Path; 2], size: u32, runs: u32) -> Result<()> {
    let files = [Db::open(rewritten)?.register::<Changed>()?, Db::open(old)?.register()?];
    println!(
        "\n{size} documents.\n\n| work | rewritten, ms | older than the struct, ms |\n|---|---:|---:|"
    );
    for (name, read) in READS {
        let (mut times, mut answers) = ([Vec::new(), Vec::new()], Vec::new());
        for _ in 0..=runs {
            for (items, times) in files.iter().zip(&mut times) {
                let start = Instant::now();
                answers.push(read(items.query(), Changed::fields())?);
                times.push(start.elapsed().as_secs_f64() * 1e3);
            }
        }
        if answers.iter().any(|answer| *answer != answers[0]) {
            return Err(format!("the answers to {name:?} differ").into());
        }
        // The first pass warms the cache.
        let [rewritten, old] = times.map(|times| Summary::of(times.into_iter().skip(1)));
        println!("| {name} | {rewritten} | {} |", old.against(&rewritten));
    }
    Ok(())
}

pub fn measure(database: &Path, name: &str) -> Result<()> {
    let work = subprocess::find_workload(&WORKLOADS, name)?;
    let db = Db::options().cache_size(CACHE_MIB << 20).open(database)?;
    let start = Instant::now();
    work(&db)?;
    subprocess::report(start)
}
