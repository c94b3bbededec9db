//! Measures the cost of managed fields, rules and references, against the same documents without them.

use std::time::Instant;

use docstore::{Db, Deletion, Document, Link, Revision, Timestamp};
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::stats::Summary;

const COUNT: u64 = 100_000;

/// The baseline, which has the same fields and indexes as `Declared`.
#[derive(Default, Serialize, Deserialize, Document)]
struct Plain {
    id: u64,
    #[docstore(index)]
    parent: u64,
    title: String,
    created: Timestamp,
    updated: Timestamp,
    revision: Revision,
    deleted: Option<Deletion>,
}

#[derive(Default, Serialize, Deserialize, Document)]
struct Declared {
    id: u64,
    #[docstore(on_delete = "cascade")]
    parent: Link<Declared>,
    #[docstore(length(min = 1, max = 80), pattern = "^[a-z]")]
    title: String,
    #[docstore(created_at)]
    created: Timestamp,
    #[docstore(updated_at)]
    updated: Timestamp,
    #[docstore(revision)]
    revision: Revision,
    #[docstore(soft_delete)]
    deleted: Option<Deletion>,
}

pub fn run(runs: u32) -> Result<()> {
    let mut times = [[(); 3]; 2].map(|workloads| workloads.map(|()| Vec::new()));
    for _ in 0..runs {
        let title = |id| format!("entry number {id}");
        let plain = |id| Plain { id, parent: id - 1, title: title(id), ..Plain::default() };
        let declared = |id| Declared {
            id,
            parent: Link::new(id - 1),
            title: title(id),
            ..Declared::default()
        };
        let measured = [measure(plain, usize::MAX)?, measure(declared, 1)?];
        for (times, seconds) in times.iter_mut().flatten().zip(measured.concat()) {
            times.push(seconds * 1e3);
        }
    }
    println!(
        "{COUNT} documents in one chain.\n\n| work | plain, ms | declared, ms |\n|---|---:|---:|"
    );
    let [plain, declared] = times;
    let workloads = ["bulk insert", "count all", "hard-delete all: by a query, or by a cascade"];
    for ((work, plain), declared) in workloads.iter().zip(plain).zip(declared) {
        let [plain, declared] = [plain, declared].map(|times| Summary::of(times.into_iter()));
        println!("| {work} | {plain} | {} |", declared.against(&plain));
    }
    Ok(())
}

/// Times an insert, a count, and a delete of the first `roots` documents, which must remove them all.
fn measure<T: Document>(new: impl Fn(u64) -> T, roots: usize) -> Result<[f64; 3]> {
    let folder = tempfile::tempdir()?;
    let collection = Db::open(folder.path().join("model.db"))?.register::<T>()?;
    let (mut documents, all) = (Vec::from_iter((1..=COUNT).map(new)), collection.query());
    let start = Instant::now();
    collection.insert_many(&mut documents)?;
    let inserted = Instant::now();
    let count = all.count()?;
    let counted = Instant::now();
    all.clone().limit(roots).hard_delete()?;
    let spans = [inserted - start, counted - inserted, counted.elapsed()];
    if count as u64 != COUNT || all.with_deleted().exists()? {
        return Err("the outcome is wrong".into());
    }
    Ok(spans.map(|span| span.as_secs_f64()))
}
