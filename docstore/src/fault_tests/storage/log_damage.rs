//! Damage to the log of a killed writer is reported as `Corrupt`, unless it harms no commit.
//!
//! There is one exception. If the log's last sector is lost whole, the file is exactly as if a power loss
//! had torn the commits in that sector, so they are dropped.

use std::ops::Range;

use fastrand::Rng;

use super::content::{self, Content};
use super::{SHARINGS, reading, recover, writing};
use crate::backend::simulated_disk::{Disk, SECTOR};
use crate::backend::{Durability, Sharing, StoreSettings};
use crate::error::Error;
use crate::fault_tests::repetitions;

const HEADER_LEN: usize = 32;

struct Commit {
    content: Content,
    /// The offset of the header that follows the commit's record.
    end: usize,
    /// The whole file after the commit.
    file: Vec<u8>,
}

/// The file of a writer that was killed with acknowledged commits in both segments of its log.
struct KilledFile {
    commits: Vec<Commit>,
    /// The extent of the earlier segment, and then that of the later.
    extents: [Range<usize>; 2],
    /// The first commit that only the log holds.
    first_logged: usize,
}

impl KilledFile {
    /// The checkpoint with this number never finishes. After the first, the extents hold old records.
    fn new(checkpoint: usize, random: &mut Rng) -> Self {
        let disk = Disk::default();
        let process = disk.process();
        let store = process.store(writing(Sharing::Readers)).unwrap();
        let _stalled = process.stall_checkpoint(checkpoint);
        let mut commits = Vec::<Commit>::new();
        let mut segment_starts = Vec::new();
        while segment_starts.get(checkpoint).is_none_or(|start| commits.len() < start + 3) {
            let operations = disk.operations();
            content::commit(&store, &content::small_edits(random), Durability::Immediate).unwrap();
            let mut writes = disk.writes_since(operations).into_iter();
            let end = writes.rfind(|(_, data)| data.len() == HEADER_LEN).map_or(0, |(at, _)| at);
            let previous = commits.last().map_or(0, |commit| commit.end);
            if !(previous..previous + 4_096).contains(&end) {
                segment_starts.push(commits.len());
            }
            let content = content::read(&store).unwrap();
            commits.push(Commit { content, end, file: disk.content() });
        }
        let (mut extents, first_logged) =
            (disk.log_extents().unwrap(), segment_starts[checkpoint - 1]);
        extents.sort_by_key(|extent| !extent.contains(&commits[first_logged].end));
        let file = Self { commits, extents, first_logged };
        assert!(file.extents[1].contains(&file.last().end));
        file
    }

    fn last(&self) -> &Commit {
        &self.commits[self.commits.len() - 1]
    }

    /// Returns the number of the last commit whose record lies wholly before this offset in the log.
    fn last_before(&self, offset: usize) -> usize {
        let order = |offset| (self.extents[1].contains(&offset), offset);
        let logged = &self.commits[self.first_logged..];
        self.first_logged + logged.partition_point(|commit| order(commit.end) <= order(offset)) - 1
    }

    /// Writes `data` over the log, checks what each kind of opening does, and returns whether the damage
    /// was reported.
    fn damage(&self, offset: usize, data: &[u8], random: &mut Rng) -> bool {
        let mut bytes = self.last().file.clone();
        bytes[offset..][..data.len()].copy_from_slice(data);
        let label = format!("{} bytes at {offset}, in {:?}", data.len(), self.extents);
        let (disk, unharmed) = (Disk::with_file(&bytes), &self.commits[self.last_before(offset)..]);
        let is_unharmed = |found: Content| unharmed.iter().any(|commit| commit.content == found);
        if disk.store(reading()).is_ok() {
            let found = recover(&bytes, random, &label);
            let is_last_sector =
                data.len() == SECTOR && offset / SECTOR == self.last().end / SECTOR;
            assert!(
                found == self.last().content || is_last_sector && is_unharmed(found),
                "{label}: older data is returned"
            );
            return false;
        }
        for settings in [reading(), writing(random.choice(SHARINGS).unwrap())] {
            assert!(matches!(disk.store(settings), Err(Error::Corrupt { .. })), "{label}");
        }
        let salvaged = disk.store(StoreSettings { salvage: true, ..reading() }).unwrap();
        assert!(is_unharmed(content::read(&salvaged).unwrap()), "{label}: too little is salvaged");
        let refused = content::commit(&salvaged, &[], Durability::Immediate);
        assert!(matches!(refused, Err(Error::ReadOnly { .. })), "{label}");
        assert_eq!(disk.operations(), 0, "{label}: the file was changed");
        true
    }
}

#[test]
fn a_flipped_byte_in_the_log_is_reported_or_changes_nothing() {
    let (random, mut outcomes) = (&mut Rng::with_seed(8), Vec::new());
    for checkpoint in [1, 3] {
        let file = KilledFile::new(checkpoint, random);
        let ([earlier, later], end) = (file.extents.clone(), file.last().end);
        let anywhere = Vec::from_iter(earlier.clone().chain(later.start..end + HEADER_LEN));
        let ends = file.commits[file.first_logged..].iter().map(|commit| commit.end);
        let headers = Vec::from_iter(ends.chain([earlier.start, later.start]));
        let last_record = file.commits[file.commits.len() - 2].end..end + HEADER_LEN;
        for _ in 0..20 * repetitions() {
            let in_header = random.choice(&headers).unwrap() + random.usize(..HEADER_LEN);
            let in_last_record = random.usize(last_record.clone());
            for offset in [*random.choice(&anywhere).unwrap(), in_header, in_last_record] {
                let flipped = file.last().file[offset] ^ random.u8(1..);
                outcomes.push(file.damage(offset, &[flipped], random));
            }
        }
    }
    report("flipped bytes", &outcomes);
}

#[test]
fn a_zeroed_or_stale_sector_in_the_log_is_reported_or_changes_nothing() {
    let (random, mut outcomes) = (&mut Rng::with_seed(9), Vec::new());
    for checkpoint in (1..=3).rev().cycle().take(repetitions().div_ceil(4)) {
        let file = KilledFile::new(checkpoint, random);
        let [earlier, later] = file.extents.clone();
        for offset in earlier.step_by(SECTOR).chain((later.start..=file.last().end).step_by(SECTOR))
        {
            let sectors =
                file.commits.iter().filter_map(|old| old.file.get(offset..offset + SECTOR));
            let mut versions = Vec::from_iter([&[0; SECTOR][..]].into_iter().chain(sectors));
            versions.dedup();
            versions.pop();
            outcomes.extend(versions.into_iter().map(|old| file.damage(offset, old, random)));
        }
    }
    report("zeroed or stale sectors", &outcomes);
}

fn report(damage: &str, outcomes: &[bool]) {
    let reported = outcomes.iter().filter(|is_reported| **is_reported).count();
    println!("log: {} {damage}, {reported} reported", outcomes.len());
    assert!(reported > outcomes.len() / 2, "most of the damage has missed the records");
}
