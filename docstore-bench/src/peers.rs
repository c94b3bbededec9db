//! Runs the same work on docstore and its peers, and checks that their answers agree.

use crate::figures::Figure;
use crate::systems::CONTENDERS;
use crate::workloads::{self, Measurement};
use crate::{Result, document};

pub fn run(docs: u32, runs: u32) -> Result<()> {
    let mut products = Vec::from_iter(document::products().take(docs as usize));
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
        let figure =
            |runs: &Vec<Vec<Measurement>>| Figure::of(runs.iter().map(|run| run[row].cost));
        let (baseline, others) = (figure(&results[0]), results[1..].iter().map(figure));
        let others: Vec<_> = others.map(|other| other.against(&baseline)).collect();
        println!("| {} | {baseline} | {} |", work.name, others.join(" | "));
    }
}
