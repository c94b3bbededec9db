//! Simulates power losses while a file of format 1 is upgraded.

use fastrand::Rng;

use super::{MODES, content, reopen};
use crate::Db;
use crate::backend::simulated_disk::Disk;
use crate::backend::{META, Store, StoreSettings, is_outdated};

const FIRST_FORMAT: &[u8] = include_bytes!("../../tests/api/format/1.db");

fn is_upgraded(bytes: &[u8]) -> bool {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let settings = StoreSettings { read_only: true, verify: true, ..Db::options().settings() };
    let store = Store::open(Some(file.path()), settings).unwrap();
    !is_outdated(&store.snapshot().unwrap().table(META).unwrap(), file.path()).unwrap()
}

#[test]
fn a_power_loss_during_an_upgrade_leaves_either_format_whole() {
    let random = &mut Rng::with_seed(4);
    for mode in MODES {
        let disk = Disk::with_file(FIRST_FORMAT);
        let start = disk.operations();
        let db = mode.open(&disk).unwrap();
        let (end, expected) = (disk.operations(), content(&db).unwrap());
        assert!(!is_upgraded(&disk.after_power_loss(start, random)));
        for point in start..=end {
            let bytes = disk.after_power_loss(point, random);
            let label = format!("{mode:?} at {point}");
            assert!(is_upgraded(&bytes) || point < end, "{label}: the upgrade is lost");
            assert_eq!(reopen(&bytes, &label), expected, "{label}");
        }
    }
}
