//! Measures the peak memory, time and file size of handling one attachment of 1 GiB.

use std::io::{self, Read};
use std::path::Path;
use std::time::Instant;

use docstore::{Collection, Db, Document};
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::subprocess::{self, CACHE_MIB};

/// The subcommand with which the benchmark runs one workload in a child process.
pub const CHILD: &str = "attachment-of";

const SIZE: u64 = 1 << 30;

#[derive(Serialize, Deserialize, Document)]
struct Film {
    id: u64,
}

/// Returns whether the outcome was the expected one.
type Workload = fn(&Db, &Collection<Film>) -> Result<bool>;

/// Each workload runs on the file that the previous one left.
const WORKLOADS: [(&str, Workload); 6] = [
    ("insert two documents", |_, films| {
        Ok(films.insert_many(&mut [Film { id: 1 }, Film { id: 2 }]).is_ok())
    }),
    ("attach", |_, films| Ok(films.attach(1, "film", "video/mp4", content())?.size == SIZE)),
    ("read", |_, films| {
        let mut reader = films.attachment(1, "film")?.ok_or("the attachment is gone")?;
        Ok(io::copy(&mut reader, &mut io::sink())? == SIZE)
    }),
    ("`check`", |db, _| Ok(db.check()?.is_ok())),
    ("attach the same to the other, in `db.write`", |db, films| {
        let second =
            db.write(|tx| tx.collection::<Film>()?.attach(2, "film", "video/mp4", content()))?;
        Ok(films.attachments(1)? == [second])
    }),
    ("delete both, in `db.write`", |db, _| {
        db.write(|tx| Ok(tx.collection::<Film>()?.query().delete()? == 2))
    }),
];

fn content() -> impl Read {
    struct Noise(fastrand::Rng);

    impl Read for Noise {
        fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
            self.0.fill(out);
            Ok(out.len())
        }
    }

    Noise(fastrand::Rng::with_seed(1)).take(SIZE)
}

pub fn run() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let database = folder.path().join("attachments.db");
    println!(
        "With a cache of {CACHE_MIB} MiB.\n\n| work | peak memory, time | file afterwards |\n|---|---:|---:|"
    );
    for (name, _) in WORKLOADS {
        let output = subprocess::measure(CHILD, &database, name)?;
        println!("| {name} | {output} | {} MiB |", database.metadata()?.len().div_ceil(1 << 20));
    }
    Ok(())
}

pub fn measure(database: &Path, name: &str) -> Result<()> {
    let work = subprocess::find_workload(&WORKLOADS, name)?;
    let db = Db::options().cache_size(CACHE_MIB << 20).open(database)?;
    let (films, start) = (db.register()?, Instant::now());
    if !work(&db, &films)? {
        return Err("the outcome is wrong".into());
    }
    subprocess::report(start)
}
