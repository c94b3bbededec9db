//! Crashes of the store alone: of the log, its checkpoints and recovery, in one process or several.
//! Without documents and indexes, a crash point takes only a few milliseconds to check.

mod concurrent;
mod content;
mod history;
mod log_damage;
mod simulation;
mod torn_records;

use std::fmt;
use std::time::{Duration, Instant};

use fastrand::Rng;

use self::content::Content;
use self::simulation::Simulation;
use super::repetitions;
use crate::backend::simulated_disk::{Disk, Fault};
use crate::backend::{Durability, Sharing, StoreSettings};
use crate::error::Error;

const SHARINGS: [Sharing; 3] = [Sharing::Readers, Sharing::Nobody, Sharing::Writers];

fn writing(sharing: Sharing) -> StoreSettings {
    let busy_timeout = Duration::from_secs(30);
    StoreSettings { sharing, busy_timeout, ..StoreSettings::exclusive(128 << 10) }
}

fn reading() -> StoreSettings {
    StoreSettings { read_only: true, ..writing(Sharing::Readers) }
}

#[derive(Default)]
struct Counts {
    power_losses: usize,
    /// Those during or after the recovery from an earlier one.
    second_power_losses: usize,
    kills: usize,
    failed_operations: usize,
    /// How many of the kills and failed operations fell there.
    in_checkpoints: usize,
    in_direct_commits: usize,
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { power_losses, second_power_losses, kills, failed_operations, .. } = self;
        let total = power_losses + second_power_losses + kills + failed_operations;
        write!(f, "{total} crash points: {power_losses} power losses, ")?;
        write!(f, "and {second_power_losses} more during or after recovery")?;
        if kills + failed_operations > 0 {
            let Self { in_checkpoints, in_direct_commits, .. } = self;
            write!(f, "; {kills} kills and {failed_operations} failed operations, of which ")?;
            write!(f, "{in_checkpoints} in checkpoints and {in_direct_commits} in direct commits")?;
        }
        Ok(())
    }
}

/// Returns the content of a crashed file. A reader must find the same as a writer, and change nothing.
fn recover(bytes: &[u8], random: &mut Rng, label: &str) -> Content {
    let disk = Disk::with_file(bytes);
    let verify = random.u8(..4) == 0;
    let read = match disk.store(StoreSettings { verify, ..reading() }) {
        // The creation of the file was interrupted, as the writer's empty content will confirm.
        Err(Error::NotADatabase { .. }) => Ok(Content::new()),
        opened => opened.and_then(|reader| content::read(&reader)),
    };
    let read = read.unwrap_or_else(|error| panic!("{label}, for a reader: {error}"));
    assert_eq!(disk.operations(), 0, "{label}: a reader has changed the file");

    let process = disk.process();
    let writer = process.store(writing(random.choice(SHARINGS).unwrap()));
    let writer = writer.unwrap_or_else(|error| panic!("{label}, for a writer: {error}"));
    assert!(content::read(&writer).unwrap() == read, "{label}: a reader and a writer disagree");
    // Closing would take longer than all the rest.
    process.kill();
    read
}

/// Cuts the power after this many of the simulation's operations, and returns what survives.
fn lose_power(
    simulation: &Simulation,
    point: usize,
    random: &mut Rng,
    label: &str,
) -> (Vec<u8>, Content) {
    let label = format!("{label}, cut off after {point} operations");
    let bytes = simulation.disk.after_power_loss(point, random);
    let found = recover(&bytes, random, &label);
    assert!(simulation.history.may_survive(point, &found), "{label}: a write is lost or partial");
    (bytes, found)
}

/// Cuts the power after every `stride`th operation. Some of the files are then recovered and written,
/// and lose power again.
fn lose_power_throughout(
    simulation: &mut Simulation,
    stride: usize,
    random: &mut Rng,
    label: &str,
) {
    for point in (random.usize(..stride)..=simulation.disk.operations()).step_by(stride) {
        let (bytes, found) = lose_power(simulation, point, random, label);
        simulation.counts.power_losses += 1;
        if random.u8(..30) > 0 {
            continue;
        }
        let sharing = random.choice(SHARINGS).unwrap();
        let mut again = Simulation::new(Disk::with_file(&bytes), found, sharing, random.u64(..));
        again.run(1);
        let recovery = again.disk.operations();
        again.run(8);
        again.close_all();
        let label = format!("{label}, recovered with {sharing:?} from operation {point}");
        for last in [recovery, recovery + 15, usize::MAX].repeat(3) {
            lose_power(&again, random.usize(..=last.min(again.disk.operations())), random, &label);
            simulation.counts.second_power_losses += 1;
        }
    }
}

/// Runs simulations with these faults, and cuts the power throughout each.
fn simulate(sharing: Sharing, faults: &'static [Fault], stride: usize) -> Counts {
    let (mut counts, mut has_log_grown) = (Counts::default(), false);
    for round in 0..2 * repetitions() as u64 {
        let seed = round << 8 | (sharing as u64) << 4 | faults.len() as u64;
        let (label, random) = (format!("{sharing:?}, seed {seed}"), &mut Rng::with_seed(!seed));
        let mut simulation =
            Simulation::new(Disk::slow(), Content::new(), sharing, seed).with_faults(faults);
        simulation.counts = counts;
        for stage in 0..if faults.is_empty() { 8 } else { 20 } {
            if stage == 3 && round % 2 == 1 {
                simulation.grow();
            }
            simulation.run(20);
            let mut extents = simulation.disk.log_extents().into_iter().flatten();
            has_log_grown |= extents.any(|extent| extent.len() > 16 << 10);
        }
        simulation.close_all();
        assert!(simulation.disk.checkpoints() > 0, "{label}: the log was never full");
        lose_power_throughout(&mut simulation, stride, random, &label);
        counts = simulation.counts;
    }
    assert!(has_log_grown || !faults.is_empty(), "the log was never enlarged");
    println!("store, {sharing:?}, {faults:?}: {counts}");
    counts
}

/// A long run tries every operation, and a quick run a sample.
fn power_loss_stride() -> usize {
    if repetitions() > 1 { 1 } else { 8 }
}

#[test]
fn a_power_loss_keeps_every_durable_commit_and_no_part_of_another() {
    simulate(Sharing::Readers, &[], power_loss_stride());
}

#[test]
fn a_power_loss_keeps_deferred_commits_whole_and_in_order() {
    simulate(Sharing::Nobody, &[], power_loss_stride());
}

#[test]
fn a_power_loss_keeps_the_commits_of_several_processes() {
    simulate(Sharing::Writers, &[], power_loss_stride());
}

#[test]
fn a_killed_writer_loses_no_commit_and_blocks_nobody() {
    for sharing in SHARINGS {
        let counts = simulate(sharing, &[Fault::Kill], 8 * power_loss_stride());
        assert!(counts.in_checkpoints > 0 && counts.in_direct_commits > 0, "{counts}");
    }
}

#[test]
fn a_failed_operation_gives_an_error_and_loses_no_commit() {
    for sharing in SHARINGS {
        let counts = simulate(sharing, &[Fault::Transient, Fault::Full], 8 * power_loss_stride());
        assert!(counts.in_checkpoints > 0 && counts.in_direct_commits > 0, "{counts}");
    }
}

#[test]
fn after_a_failed_checkpoint_the_next_write_names_the_cause() {
    let (process, random) = (Disk::default().process(), &mut Rng::with_seed(12));
    let store = process.store(writing(Sharing::Readers)).unwrap();
    process.fail_in_checkpoint(0, Fault::Full);
    let commit = |_| content::commit(&store, &content::small_edits(random), Durability::Immediate);
    assert!((0..100).try_for_each(commit).is_err());
    let error = store.begin(Instant::now()).err();
    assert!(error.unwrap().to_string().contains(&Fault::Full.error().to_string()));
}
