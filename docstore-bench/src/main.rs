//! The benchmarks. Each prints Markdown tables; `docs/benchmarks.md` has the methods.

mod attachments;
mod document;
mod evolve;
mod figures;
mod memory;
mod model;
mod paths;
mod peak;
mod peers;
mod search;
mod systems;
mod workloads;

use std::process::ExitCode;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const USAGE: &str = "usage, where N is at least 1:
  docstore-bench [--docs N] [--runs N]     speed and size, beside SQLite, native_db and redb
  docstore-bench search FILE [--runs N]    matches, ranking and speed, beside FTS5
  docstore-bench memory [--docs N]         peak memory of streams, counts and aggregates
  docstore-bench attachments               peak memory with an attachment of 1 GiB
  docstore-bench model [--runs N]          the cost of managed fields, rules and references
  docstore-bench paths [--docs N] [--runs N]     the cost and the gain of a path index
  docstore-bench evolve [--docs N] [--runs N]    the cost of a changed struct, and of migrations";

fn main() -> ExitCode {
    let Err(error) = run() else { return ExitCode::SUCCESS };
    eprintln!("docstore-bench: {error}");
    ExitCode::FAILURE
}

fn run() -> Result<()> {
    let (mut docs, mut runs, mut words) = (None, None, Vec::new());
    let mut arguments = std::env::args().skip(1);
    while let Some(argument) = arguments.next() {
        let slot = match &*argument {
            "--docs" => &mut docs,
            "--runs" => &mut runs,
            _ => {
                words.push(argument);
                continue;
            }
        };
        let number = arguments.next().and_then(|value| value.parse::<u32>().ok());
        *slot = Some(number.filter(|&number| number > 0).ok_or(USAGE)?);
    }
    match (&Vec::from_iter(words.iter().map(String::as_str))[..], docs, runs) {
        ([], ..) => peers::run(docs.unwrap_or(200_000), runs.unwrap_or(5)),
        (["search", corpus], None, _) => search::run(corpus.as_ref(), runs.unwrap_or(5)),
        (["memory"], _, None) => memory::run(docs.unwrap_or(2_000_000)),
        ([memory::CHILD, database, work], None, None) => memory::measure(database.as_ref(), work),
        (["attachments"], None, None) => attachments::run(),
        ([attachments::CHILD, database, work], None, None) => {
            attachments::measure(database.as_ref(), work)
        }
        (["model"], None, _) => model::run(runs.unwrap_or(5)),
        (["paths"], ..) => paths::run(docs.unwrap_or(200_000), runs.unwrap_or(5)),
        (["evolve"], ..) => evolve::run(docs.unwrap_or(2_000_000), runs.unwrap_or(5)),
        ([evolve::CHILD, database, work], None, None) => evolve::measure(database.as_ref(), work),
        _ => Err(USAGE.into()),
    }
}
