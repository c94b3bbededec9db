//! Simulates power losses, kills and failed operations while a file of format 1 is upgraded.

use fastrand::Rng;
use serde_json::Value;

use super::{MODES, OpenMode, content, reopen, repetitions};
use crate::Db;
use crate::backend::simulated_disk::{Disk, Fault};
use crate::backend::{META, StoreSettings, is_outdated};

const FIRST_FORMAT: &[u8] = include_bytes!("../../tests/api/format/1.db");

fn is_upgraded(bytes: &[u8]) -> bool {
    let settings = StoreSettings { read_only: true, verify: true, ..Db::options().settings() };
    let store = Disk::with_file(bytes).store(settings).unwrap();
    !is_outdated(&store.snapshot().unwrap().table(META).unwrap(), store.path()).unwrap()
}

/// Upgrades the file, and returns its disk, the number of operations that took, and the content.
fn upgrade(mode: OpenMode) -> (Disk, usize, Value) {
    let disk = Disk::with_file(FIRST_FORMAT);
    let db = mode.open(&disk.process()).unwrap();
    (disk.clone(), disk.operations(), content(&db).unwrap())
}

/// Returns every operation before `end` in a long run, and a sample in a quick one.
fn points(end: usize, random: &mut Rng) -> impl Iterator<Item = usize> + use<> {
    let stride = if repetitions() > 1 { 1 } else { 8 };
    (random.usize(..stride)..end).step_by(stride)
}

#[test]
fn a_power_loss_during_an_upgrade_leaves_either_format_whole() {
    let (random, mut count) = (&mut Rng::with_seed(4), 0);
    assert!(!is_upgraded(FIRST_FORMAT));
    for mode in MODES {
        let (disk, end, expected) = upgrade(mode);
        for point in points(end, random).chain([end]) {
            let bytes = disk.after_power_loss(point, random);
            let label = format!("{mode:?} at {point}");
            assert!(is_upgraded(&bytes) || point < end, "{label}: the upgrade is lost");
            assert_eq!(reopen(&bytes, &label), expected, "{label}");
            count += 1;
        }
    }
    println!("upgrade: {count} power losses");
}

#[test]
fn a_kill_or_a_failed_operation_during_an_upgrade_leaves_either_format_whole() {
    let (random, mut count) = (&mut Rng::with_seed(10), 0);
    for mode in [OpenMode::Shared, OpenMode::MultiProcess] {
        let (_, end, expected) = upgrade(mode);
        for point in points(end, random) {
            let fault = random.choice([Fault::Kill, Fault::Transient, Fault::Full]).unwrap();
            let (disk, label) =
                (Disk::with_file(FIRST_FORMAT), format!("{mode:?}, {fault:?} at {point}"));
            let process = disk.process();
            process.fail_after(point, fault);
            let is_opened = mode.open(&process).is_ok();
            let bytes = disk.content();
            assert!(is_upgraded(&bytes) || !is_opened, "{label}: the upgrade is lost");
            assert_eq!(reopen(&bytes, &label), expected, "{label}");
            count += 1;
        }
    }
    println!("upgrade: {count} kills and failed operations");
}
