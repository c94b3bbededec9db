//! Runs the same work on docstore and its peers, checks that their answers agree, and prints
//! the costs as a Markdown table. `docs/benchmarks.md` has the method.

mod document;
mod systems;
mod workloads;

use std::process::ExitCode;

use crate::systems::CONTENDERS;
use crate::workloads::Measurement;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const USAGE: &str = "usage: docstore-bench [--docs N] [--runs N], where N is at least 1";

fn main() -> ExitCode {
    let Err(error) = run() else { return ExitCode::SUCCESS };
    eprintln!("docstore-bench: {error}");
    ExitCode::FAILURE
}

fn run() -> Result<()> {
    let (mut docs, mut runs) = (200_000u32, 5);
    let mut arguments = std::env::args().skip(1);
    while let Some(flag) = arguments.next() {
        let value = arguments.next().and_then(|value| value.parse().ok());
        match (&*flag, value) {
            ("--docs", Some(value @ 1..)) => docs = value,
            ("--runs", Some(value @ 1..)) => runs = value,
            _ => return Err(USAGE.into()),
        }
    }

    let mut products = document::generate(docs.into());
    // For each system, each run's measurements.
    let mut results: Vec<Vec<Vec<Measurement>>> = CONTENDERS.iter().map(|_| Vec::new()).collect();
    for run in 1..=runs {
        for (position, contender) in CONTENDERS.iter().enumerate() {
            eprintln!("run {run} of {runs}: {}", contender.name);
            let measured = workloads::run(contender, &mut products)?;
            let mut pairs = measured.iter().zip(results[0].first().unwrap_or(&measured));
            if let Some((wrong, _)) = pairs.find(|(ours, first)| ours.answer != first.answer) {
                let first = CONTENDERS[0].name;
                return Err(
                    format!("{} and {first} disagree on {}", contender.name, wrong.name).into()
                );
            }
            results[position].push(measured);
        }
    }

    let sizes = products.iter().map(|product| Ok(serde_json::to_vec(product)?.len()));
    let size = sizes.sum::<Result<usize>>()? / products.len();
    println!("{docs} documents of {size} bytes as JSON, SQLite {}.", rusqlite::version());
    println!("Median cost of {runs} runs ± half their range, and SQLite's cost divided by it.\n");
    print_table(&results);
    Ok(())
}

fn print_table(results: &[Vec<Vec<Measurement>>]) {
    println!("| work | {} |", CONTENDERS.map(|contender| contender.name).join(" | "));
    println!("|---|{}", "---:|".repeat(CONTENDERS.len()));
    for (row, work) in results[0][0].iter().enumerate() {
        let (baseline, _) = summarise(&results[0], row);
        print!("| {} |", work.name);
        for (position, runs) in results.iter().enumerate() {
            let (median, spread) = summarise(runs, row);
            let decimals = if median < 100.0 { 2 } else { 0 };
            print!(" {median:.decimals$} ±{spread:.0}%");
            if position > 0 {
                print!(" (**{:.2}×**)", baseline / median);
            }
            print!(" |");
        }
        println!();
    }
}

/// The median, and half the range as a percentage of it.
fn summarise(runs: &[Vec<Measurement>], row: usize) -> (f64, f64) {
    let mut costs: Vec<_> = runs.iter().map(|run| run[row].cost).collect();
    costs.sort_by(f64::total_cmp);
    let median = f64::midpoint(costs[(costs.len() - 1) / 2], costs[costs.len() / 2]);
    (median, 50.0 * (costs[costs.len() - 1] - costs[0]) / median)
}
