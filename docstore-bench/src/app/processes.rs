//! Measures durable inserts from several processes that write to one file at the same time.

use std::io::{self, Read, Write};
use std::path::Path;
use std::process::{Child, Stdio};

use super::instance::{Contender, Instance};
use super::systems::Settings;
use super::writes::{ROUNDS, commits, insert_each};
use super::{Workload, new_report, post};
use crate::harness::{self, Outcome, Selection, Subject};
use crate::report::Report;
use crate::stats::timed;
use crate::{Result, subprocess};

/// The subcommand with which the benchmark starts a writing process.
pub const CHILD: &str = "share-of";

const PROCESSES: usize = 4;
const SHARED: Settings = Settings { is_multi_process: true, ..Settings::DURABLE };

/// The single process shows what taking turns costs when there is nobody to wait for.
const WORKLOADS: &[Workload] = &[
    Workload {
        name: "durable inserts from 1 process",
        unit: "µs per document",
        rounds: ROUNDS,
        run: |instance, _| measure(instance, 1),
        goals: &[],
    },
    Workload {
        name: "durable inserts from 4 processes",
        unit: "µs per document",
        rounds: ROUNDS,
        run: |instance, _| measure(instance, PROCESSES),
        goals: &[],
    },
];

pub fn run(docs: u32, runs: u32, selection: &Selection) -> Result<Report> {
    let contenders = selection.select(&Contender::DATABASES, |one| one.name());
    let report = new_report(docs, runs, &contenders)?;
    let create = || Instance::for_each(&contenders, docs);
    harness::run_all(report, &[], &[WORKLOADS], selection, |_| Vec::new(), create)
}

/// Times the writers from when all have opened the file until all have made their last commit.
fn measure(instance: &mut Instance, processes: usize) -> Result<Option<Outcome>> {
    instance.fill()?;
    instance.system = None;
    let share = commits(instance) / processes;
    let mut writers = Vec::new();
    for _ in 0..processes {
        let first = instance.reserve(share).start;
        let work = format!("{}:{}:{first}:{share}", instance.name(), instance.docs);
        let mut command = subprocess::child(CHILD, &instance.path(), &work)?;
        let mut writer = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        await_line(&mut writer)?;
        writers.push(writer);
    }
    let (cost, ()) = timed(share * processes, || {
        for writer in &mut writers {
            writer.stdin.as_mut().ok_or("a writer has no input")?.write_all(b"\n")?;
        }
        writers.iter_mut().try_for_each(await_line)
    })?;
    for mut writer in writers {
        // Waiting closes the writer's input, which tells it to close the file.
        if !writer.wait()?.success() {
            return Err("a writer failed".into());
        }
    }
    instance.reopen(Settings::DURABLE)?;
    Ok(Some(Outcome { cost, answer: instance.state()? }))
}

/// Waits for the empty line with which a writer says that it is ready, or that it is done.
fn await_line(writer: &mut Child) -> Result<()> {
    let output = writer.stdout.as_mut().ok_or("a writer has no output")?;
    Ok(output.read_exact(&mut [0]).map_err(|_| "a writer ended early")?)
}

/// Inserts one process's share of the posts, once the parent gives the signal.
pub fn write(database: &Path, work: &str) -> Result<()> {
    let [name, docs, first, count] = subprocess::arguments(work)?;
    let (first, count): (usize, usize) = (first.parse()?, count.parse()?);
    let mut posts = post::generate(docs.parse()?, first..first + count);
    let system = Contender::open_named(name, database, SHARED)?;
    println!();
    io::stdin()
        .read_exact(&mut [0])
        .map_err(|_| "the benchmark ended before it gave the signal")?;
    insert_each(&*system, &mut posts)?;
    println!();
    // Closing may checkpoint, which must not hold up the writers that are still timed.
    io::stdin().read_to_end(&mut Vec::new())?;
    Ok(())
}
