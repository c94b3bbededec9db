//! What a power loss leaves of the operations since the last sync.
//!
//! Sectors reach the disk one by one and in any order, so a write may be torn at any sector's edge, and
//! a later write may survive an earlier one. Each sector holds what the cache had at some moment.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::{DiskOp, overwrite};

/// Sectors start at multiples of this size.
pub(crate) const SECTOR: usize = 512;

pub(super) fn surviving_file(initial: &[u8], history: &[DiskOp], random: &mut Rng) -> Vec<u8> {
    let synced = history.iter().rposition(|op| matches!(op, DiskOp::Sync)).unwrap_or(0);
    let (mut bytes, mut abandoned) = replay(initial, &history[..synced]);

    let (mut resizes, mut pieces) = (Vec::new(), Vec::new());
    for operation in &history[synced..] {
        match operation {
            DiskOp::Write(offset, data) => pieces.extend(by_sector(*offset, data)),
            DiskOp::Resize(_) => resizes.push(operation),
            DiskOp::Sync | DiskOp::FailedSync | DiskOp::Failed => {}
        }
    }
    resizes[..random.usize(..=resizes.len())].iter().for_each(|resize| resize.apply(&mut bytes));

    // Losing a single piece is the hardest to notice.
    let (pattern, chosen, share) = (random.u8(..8), random.usize(..=pieces.len()), random.u8(..));
    let mut is_behind = vec![false; bytes.len().div_ceil(SECTOR)];
    for (index, (offset, data)) in pieces.into_iter().enumerate() {
        let Some(is_behind) = is_behind.get_mut(offset / SECTOR) else { continue };
        *is_behind |= match pattern {
            0 => true,
            1 => false,
            2 | 3 => index == chosen,
            4 => index >= chosen,
            _ => random.u8(..) < share,
        };
        if !*is_behind {
            overwrite(&mut bytes, offset, data);
            abandoned.remove(&(offset / SECTOR));
        }
    }
    abandoned.iter().for_each(|(sector, old)| overwrite(&mut bytes, sector * SECTOR, old));
    bytes
}

/// Returns the cache after these operations. Also returns, by number, what the disk holds of each sector
/// that a failed sync has abandoned and nothing has written since.
fn replay(initial: &[u8], history: &[DiskOp]) -> (Vec<u8>, BTreeMap<usize, Vec<u8>>) {
    let (mut cache, mut unsynced, mut abandoned) =
        (initial.to_vec(), BTreeMap::new(), BTreeMap::new());
    let has_failure = history.iter().any(|op| matches!(op, DiskOp::FailedSync));
    for operation in history {
        match operation {
            _ if !has_failure => {}
            DiskOp::Write(offset, data) => {
                for sector in by_sector(*offset, data).map(|(offset, _)| offset / SECTOR) {
                    let cached = || cache.chunks(SECTOR).nth(sector).unwrap_or_default().to_vec();
                    unsynced
                        .entry(sector)
                        .or_insert_with(|| abandoned.remove(&sector).unwrap_or_else(cached));
                }
            }
            DiskOp::Resize(len) => abandoned.retain(|sector, _| sector * SECTOR < *len),
            DiskOp::Sync => unsynced.clear(),
            DiskOp::FailedSync => abandoned.append(&mut unsynced),
            DiskOp::Failed => {}
        }
        operation.apply(&mut cache);
    }
    (cache, abandoned)
}

fn by_sector(offset: usize, data: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let (first, rest) = data.split_at(data.len().min(SECTOR - offset % SECTOR));
    let later = (offset + first.len()..).step_by(SECTOR).zip(rest.chunks(SECTOR));
    [(offset, first)].into_iter().chain(later)
}

#[test]
fn sectors_survive_independently_and_each_holds_one_of_its_versions() {
    let history = [DiskOp::Write(SECTOR - 1, vec![1, 1]), DiskOp::Write(SECTOR + 1, vec![2])];
    let random = &mut Rng::with_seed(1);
    let survivor =
        |_| surviving_file(&[0; 2 * SECTOR], &history, random)[SECTOR - 1..][..3].to_vec();
    let found = Vec::from_iter(std::collections::BTreeSet::from_iter((0..500).map(survivor)));
    assert_eq!(found, [[0, 0, 0], [0, 1, 0], [0, 1, 2], [1, 0, 0], [1, 1, 0], [1, 1, 2]]);
}

#[test]
fn a_later_sync_does_not_make_up_for_a_failed_one_unless_the_sector_is_written_again() {
    let write = |offset| DiskOp::Write(offset, vec![1]);
    let history = [write(0), write(SECTOR), DiskOp::FailedSync, write(SECTOR + 1), DiskOp::Sync];
    let bytes = surviving_file(&[0; 2 * SECTOR], &history, &mut Rng::with_seed(1));
    assert_eq!([bytes[0], bytes[SECTOR], bytes[SECTOR + 1]], [0, 1, 1]);
}
