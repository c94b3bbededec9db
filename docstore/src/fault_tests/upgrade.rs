//! Faults while a file of format 1 is upgraded.

use fastrand::Rng;

use super::{WAYS, content, reopened};
use crate::Db;
use crate::backend::simulated_disk::Disk;
use crate::backend::{META, Settings, Store, is_outdated};

const FIRST_FORMAT: &[u8] = include_bytes!("../../tests/api/format/1.db");

fn is_upgraded(bytes: &[u8]) -> bool {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let settings = Settings { read_only: true, verify: true, ..Db::options().settings() };
    let store = Store::open(Some(file.path()), settings).unwrap();
    !is_outdated(&store.snapshot().unwrap().table(META).unwrap(), file.path()).unwrap()
}

#[test]
fn a_power_loss_during_an_upgrade_leaves_either_format_whole() {
    let random = &mut Rng::with_seed(4);
    for way in WAYS {
        let disk = Disk::holding(FIRST_FORMAT);
        let start = disk.operations();
        let db = way.open(&disk).unwrap();
        let (end, expected) = (disk.operations(), content(&db).unwrap());
        assert!(!is_upgraded(&disk.cut_off(start, random)));
        for point in start..=end {
            let (bytes, place) = (disk.cut_off(point, random), format!("{way:?} at {point}"));
            assert!(is_upgraded(&bytes) || point < end, "{place}: the upgrade is lost");
            assert_eq!(reopened(&bytes, &place), expected, "{place}");
        }
    }
}
