//! A record that a crash tore is dropped, and so are those after it. None of them ever comes back.

use fastrand::Rng;

use super::content::{self, Content, Edit, PLAIN};
use super::{recover, writing};
use crate::backend::simulated_disk::{Disk, SECTOR, overwrite};
use crate::backend::{Durability, Sharing};

fn set(key: u8, len: usize, random: &mut Rng) -> [Edit; 1] {
    [(PLAIN, key, Some(content::value(len, random)))]
}

/// Opens the file and makes these commits. Returns the file before them, and what they wrote to it.
fn writes_of(
    file: &[u8],
    commits: &[[Edit; 1]],
    durability: Durability,
) -> (Vec<u8>, Vec<(usize, Vec<u8>)>) {
    let disk = Disk::with_file(file);
    let process = disk.process();
    // With several processes, even a deferred commit is written at once.
    let store = process.store(writing(Sharing::Writers)).unwrap();
    let _stalled = process.stall_checkpoint(1);
    let (before, operations) = (disk.content(), disk.operations());
    commits.iter().for_each(|edits| content::commit(&store, edits, durability).unwrap());
    (before, disk.writes_since(operations))
}

/// Returns a crashed file whose log has one record, with a value of this length, and its content.
fn file_with_log(len: usize, random: &mut Rng) -> (Vec<u8>, Content) {
    let commits = [set(1, 0, random), set(2, 0, random), set(3, len, random)];
    let disk = Disk::default();
    let store = disk.store(writing(Sharing::Readers)).unwrap();
    commits.iter().for_each(|edits| content::commit(&store, edits, Durability::Immediate).unwrap());
    assert!(disk.log_extents().is_some());
    (disk.content(), content::read(&store).unwrap())
}

#[test]
fn a_torn_last_record_is_dropped_and_a_whole_one_is_kept() {
    let random = &mut Rng::with_seed(5);
    let ((file, old), edits) = (file_with_log(100, random), set(4, 1_200, random));
    let (before, writes) = writes_of(&file, std::slice::from_ref(&edits), Durability::Immediate);
    let (offset, record) = &writes[0];
    let mut survivor = |start: usize, end: usize| {
        let mut bytes = before.clone();
        overwrite(&mut bytes, offset + start, &record[start..end]);
        recover(&bytes, random, &format!("bytes {start} to {end} of the record"))
    };
    // The value reaches beyond byte 1,200. The first four bytes are the same in every header.
    for cut in (5..1_200).step_by(37) {
        assert!(survivor(0, cut) == old && survivor(cut, record.len()) == old, "torn at {cut}");
    }
    assert!(survivor(0, record.len()) == content::edited(old, &edits));
}

#[test]
fn a_record_after_a_dropped_one_stays_dropped_even_if_that_one_is_written_again() {
    let random = &mut Rng::with_seed(6);
    let (file, old) = file_with_log(100, random);
    let commits = [set(4, 1_200, random), set(5, 100, random)];
    let (mut bytes, writes) = writes_of(&file, &commits, Durability::Deferred);
    let (offset, in_first_sector) = (writes[0].0, SECTOR - writes[0].0 % SECTOR);
    overwrite(&mut bytes, offset + in_first_sector, &writes[0].1[in_first_sector..]);
    overwrite(&mut bytes, writes[1].0, &writes[1].1);
    assert!(recover(&bytes, random, "the first power loss") == old);

    for retry in [commits[0].clone(), set(4, 1_200, random)] {
        let (before, writes) =
            writes_of(&bytes, std::slice::from_ref(&retry), Durability::Deferred);
        let (record, new) = (&writes[0].1, content::edited(old.clone(), &retry));
        for cut in (in_first_sector..record.len()).step_by(SECTOR).chain([record.len()]) {
            let mut bytes = before.clone();
            overwrite(&mut bytes, offset, &record[..cut]);
            let found = recover(&bytes, random, "the second power loss");
            assert!(found == old || found == new, "the dropped record is back, at {cut}");
        }
    }
}

#[test]
fn a_dropped_record_at_the_start_of_a_segment_stays_dropped() {
    let random = &mut Rng::with_seed(7);
    let (mut file, old) = file_with_log(8_000, random);
    // Neither record fits in the first segment, so each commit writes its record and then a link to it.
    // The first power loss keeps only a record, and the second only a link.
    for kept in [0, 1] {
        let (before, writes) = writes_of(&file, &[set(4, 8_000, random)], Durability::Immediate);
        assert!(writes[0].0.abs_diff(writes[1].0) > SECTOR && writes[1].1.len() < SECTOR);
        file = before;
        overwrite(&mut file, writes[kept].0, &writes[kept].1);
        assert!(recover(&file, random, "a new segment") == old, "the dropped record is back");
    }
}
