//! Measures the time to open a file after a crash, and the cost of each commit mode. Together they show
//! whether redb's quick repair is worth its cost.

use std::path::Path;

use docstore::Db;
use redb::{ConcurrencyMode, Database, TableDefinition};

use crate::document::{self, Product};
use crate::stats::{Summary, timed};
use crate::{Result, subprocess};

/// The subcommand with which the benchmark starts a child process that commits and then crashes.
pub const CHILD: &str = "die-after";

const COMMITS: usize = 200;
const SCRATCH: TableDefinition<u64, u64> = TableDefinition::new("scratch");

#[derive(Clone, Copy, PartialEq)]
enum CommitMode {
    Shared,
    Exclusive,
    Redb,
    QuickRepair,
}

const MODES: [(&str, CommitMode); 4] = [
    ("docstore", CommitMode::Shared),
    ("docstore, exclusive", CommitMode::Exclusive),
    ("one entry in redb", CommitMode::Redb),
    ("one entry in redb, quick repair", CommitMode::QuickRepair),
];

/// Makes one commit. Each call must be given a new number.
type Commit = Box<dyn Fn(u64) -> Result<()>>;

impl CommitMode {
    /// The file stays open until the result is dropped.
    fn open(self, path: &Path) -> Result<Commit> {
        if let Self::Shared | Self::Exclusive = self {
            let db = Db::options().exclusive(self == Self::Exclusive).open(path)?;
            let products = db.register::<Product>()?;
            return Ok(Box::new(move |number| {
                Ok(products
                    .insert_many(&mut Vec::from_iter(document::products_from(number).take(1)))?)
            }));
        }
        let database =
            Database::builder().set_concurrency_mode(ConcurrencyMode::SingleWriter).open(path)?;
        Ok(Box::new(move |number| {
            let mut transaction = database.begin_write()?;
            transaction.set_quick_repair(self == Self::QuickRepair);
            transaction.open_table(SCRATCH)?.insert(number, number)?;
            Ok(transaction.commit()?)
        }))
    }
}

pub fn run(docs: u32, runs: u32) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("bench.db");
    for size in [docs / 10, docs] {
        std::fs::write(&path, "")?;
        document::fill(&path, document::products().take(size as usize))?;
        println!("\n{size} documents in {} MiB.\n", path.metadata()?.len() >> 20);
        println!(
            "| writer | a commit, µs | opening, ms | after a kill, ms |\n|---|---:|---:|---:|"
        );
        let (mut numbers, mut costs) = (u64::from(size) + 1.., MODES.map(|_| Vec::new()));
        for _ in 0..runs {
            for (mode, costs) in MODES.into_iter().zip(&mut costs) {
                costs.push(measure(mode, &path, &mut numbers)?);
            }
        }
        for ((name, _), costs) in MODES.iter().zip(costs) {
            let [commit, clean, killed] =
                [0, 1, 2].map(|at| Summary::of(costs.iter().map(|one| one[at])));
            println!("| {name} | {commit} | {clean} | {killed} |");
        }
    }
    Ok(())
}

fn measure(
    (name, mode): (&str, CommitMode),
    path: &Path,
    numbers: &mut impl Iterator<Item = u64>,
) -> Result<[f64; 3]> {
    let (clean, commit) = timed(1_000, || mode.open(path))?;
    let (each, ()) = timed(COMMITS, || numbers.take(COMMITS).try_for_each(commit))?;
    let number = numbers.next().ok_or("the numbers have run out")?;
    subprocess::run(CHILD, path, &format!("{number} {name}"))?;
    Ok([each, clean, timed(1_000, || mode.open(path))?.0])
}

/// Commits, and then exits as if killed: with the file open, and without running destructors.
pub fn crash(path: &Path, work: &str) -> Result<()> {
    let (number, name) = work.split_once(' ').ok_or("the work is a number and a writer")?;
    let (_, mode) =
        MODES.iter().find(|(known, _)| *known == name).ok_or("there is no such writer")?;
    let commit = mode.open(path)?;
    commit(number.parse()?)?;
    std::process::exit(0)
}
