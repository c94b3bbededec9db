//! The benchmarks. Each prints Markdown tables, and `docs/benchmarks.md` describes the methods.

mod app;
mod attachments;
mod build_time;
mod command;
mod comparison;
mod document;
mod evolve;
mod harness;
mod memory;
mod model;
mod paths;
mod recover;
mod report;
mod search;
mod stats;
mod subprocess;
mod systems;

use std::collections::BTreeMap;
use std::process::ExitCode;

use crate::harness::Selection;
use crate::report::Report;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

const USAGE: &str = "usage: docstore-bench [BENCHMARK] [OPTIONS]

  (none)        speed and size, beside SQLite, native_db and redb    --docs --runs --only --json
                                                                     --peers --text --chart
  sizes         the same work, beside that on a tenth of the size    --docs --runs --only --json
                                                                     --peers
  app           an app's struct and requests, beside SQLite          --docs --runs --only --json
                                                                     --peers
  latency       the slowest inserts, and the cost of an old reader   --docs --runs
  build         what 50 derived structs add to a build               --runs
  search FILE   matches and ranking, beside FTS5
  memory        peak memory of streams, counts and large writes      --docs
  command FILE  peak memory and time of this `docstore` binary       --docs
  attachments   peak memory with an attachment of 1 GiB
  model         the cost of managed fields, rules and references     --runs
  paths         the cost and the gain of a path index                --docs --runs
  evolve        the cost of a changed struct, and of migrations      --docs --runs
  recover       the time to open after a kill, and of each commit    --docs --runs

  --docs N      how many documents
  --runs N      how many times
  --only A,B    only the works that have A or B in their names, and any that they need
  --peers A,B   only the peers that have A or B in their names
  --json        print JSON
  --text FILE   also time searches in this dictionary
  --chart FILE  also draw the ratios, as SVG";

fn main() -> ExitCode {
    let Err(error) = run() else { return ExitCode::SUCCESS };
    eprintln!("docstore-bench: {error}");
    ExitCode::FAILURE
}

/// The command-line options that the benchmark has not consumed yet.
struct Options(BTreeMap<String, String>);

impl Options {
    fn number(&mut self, name: &str, default: u32) -> Result<u32> {
        let Some(text) = self.0.remove(name) else { return Ok(default) };
        let number = text.parse().ok().filter(|&number| number > 0);
        Ok(number.ok_or(format!("{name} takes a whole number above zero, and not {text:?}"))?)
    }

    /// Consumes `--only` and `--peers`.
    fn selection(&mut self) -> Selection {
        let [workloads, peers] =
            ["--only", "--peers"].map(|name| self.0.remove(name).unwrap_or_default());
        Selection { workloads, peers }
    }

    /// Consumes `--json`, and returns the function that prints a report in the chosen format.
    fn printer(&mut self) -> fn(&Report) {
        match self.0.remove("--json") {
            Some(_) => |report| println!("{:#}", report.to_json()),
            None => |report| print!("{report}"),
        }
    }

    /// Returns an error if any option has not been consumed.
    fn finish(&self) -> Result<()> {
        match self.0.keys().next() {
            Some(name) => Err(format!("this benchmark has no option {name}\n\n{USAGE}").into()),
            None => Ok(()),
        }
    }

    /// Consumes `--docs` and `--runs`, each only if it is given a default here, and rejects other
    /// options.
    fn sizes(&mut self, docs: Option<u32>, runs: Option<u32>) -> Result<(u32, u32)> {
        let docs = docs.map_or(Ok(0), |docs| self.number("--docs", docs))?;
        let runs = runs.map_or(Ok(0), |runs| self.number("--runs", runs))?;
        self.finish().map(|()| (docs, runs))
    }
}

fn run() -> Result<()> {
    let (mut options, mut operands) = (Options(BTreeMap::new()), Vec::new());
    let mut arguments = std::env::args().skip(1);
    while let Some(argument) = arguments.next() {
        match &*argument {
            "--help" | "-h" => {
                println!("{USAGE}");
                return Ok(());
            }
            "--json" => _ = options.0.insert(argument, String::new()),
            name if name.starts_with("--") => {
                let value = arguments.next().ok_or(format!("{name} needs a value\n\n{USAGE}"))?;
                options.0.insert(argument, value);
            }
            _ => operands.push(argument),
        }
    }
    let mut sizes = |docs, runs| options.sizes(docs, runs);
    match &Vec::from_iter(operands.iter().map(String::as_str))[..] {
        [] => compare(options, true),
        ["sizes"] => compare(options, false),
        ["app"] => {
            let (print, selection) = (options.printer(), options.selection());
            let (docs, runs) = options.sizes(Some(100_000), Some(3))?;
            app::run(docs, runs, &selection).map(|report| print(&report))
        }
        ["latency"] => {
            sizes(Some(100_000), Some(3)).and_then(|(docs, runs)| app::latency::run(docs, runs))
        }
        ["command", binary] => command::run(binary.as_ref(), sizes(Some(3_000_000), None)?.0),
        ["build"] => build_time::run(sizes(None, Some(3))?.1),
        ["search", corpus] => sizes(None, None).and_then(|_| search::verify(corpus.as_ref())),
        ["memory"] => memory::run(sizes(Some(2_000_000), None)?.0),
        ["attachments"] => sizes(None, None).and_then(|_| attachments::run()),
        ["model"] => model::run(sizes(None, Some(5))?.1),
        ["paths"] => sizes(Some(200_000), Some(5)).and_then(|(docs, runs)| paths::run(docs, runs)),
        ["evolve"] => {
            sizes(Some(2_000_000), Some(5)).and_then(|(docs, runs)| evolve::run(docs, runs))
        }
        ["recover"] => {
            sizes(Some(2_000_000), Some(3)).and_then(|(docs, runs)| recover::run(docs, runs))
        }
        [recover::CHILD, database, work] => recover::crash(database.as_ref(), work),
        [app::latency::CHILD, database, work] => app::latency::measure(database.as_ref(), work),
        [memory::CHILD, database, work] => memory::measure(database.as_ref(), work),
        [attachments::CHILD, database, work] => attachments::measure(database.as_ref(), work),
        [evolve::CHILD, database, work] => evolve::measure(database.as_ref(), work),
        _ => Err(USAGE.into()),
    }
}

/// Compares docstore with the other systems, or else with itself on a tenth of the documents.
fn compare(mut options: Options, with_peers: bool) -> Result<()> {
    let (print, selection) = (options.printer(), options.selection());
    let [text, chart] =
        ["--text", "--chart"].map(|name| with_peers.then(|| options.0.remove(name))?);
    let (docs, runs) =
        options.sizes(Some(if with_peers { 200_000 } else { 2_000_000 }), Some(5))?;
    if text.is_some() && !selection.peers.is_empty() {
        return Err("--text needs all the peers, so leave out --peers".into());
    }
    let corpus = text.map(|file| search::Corpus::read(file.as_ref())).transpose()?;
    let run_comparison = if with_peers { comparison::peers } else { comparison::sizes };
    let mut report = run_comparison(docs, runs, &selection)?;
    match corpus {
        Some(corpus) => search::measure(corpus, runs, &mut report)?,
        None if with_peers => eprintln!("searches are left out; --text FILE gives them a text"),
        None => {}
    }
    print(&report);
    chart.map_or(Ok(()), |file| {
        let written = std::fs::write(&file, report::chart(&report));
        Ok(written.map_err(|cause| format!("cannot write {file}: {cause}"))?)
    })
}
