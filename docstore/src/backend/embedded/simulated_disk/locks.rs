//! Byte-range locks that belong to a handle, like Linux's locks of an open file description.

use std::ops::{Bound, Range};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Owner {
    pub(super) process: usize,
    pub(super) handle: usize,
}

#[derive(Clone, Debug)]
struct Lock {
    owner: Owner,
    range: Range<u64>,
    is_shared: bool,
}

#[derive(Debug, Default)]
pub(super) struct LockTable(Vec<Lock>);

pub(super) fn byte_range(start: Bound<u64>, end: Bound<u64>) -> Range<u64> {
    let offset = |bound, included: u64, unbounded| match bound {
        Bound::Included(at) => included.saturating_add(at),
        Bound::Excluded(at) => (1 - included).saturating_add(at),
        Bound::Unbounded => unbounded,
    };
    offset(start, 0, 0)..offset(end, 1, u64::MAX)
}

impl Lock {
    fn overlaps(&self, range: &Range<u64>) -> bool {
        self.range.start < range.end && range.start < self.range.end
    }
}

impl LockTable {
    /// Returns whether another handle's lock keeps this one from being granted.
    pub(super) fn conflicts(&self, owner: Owner, range: &Range<u64>, is_shared: bool) -> bool {
        let mut others = self.0.iter().filter(|lock| lock.overlaps(range) && lock.owner != owner);
        others.any(|lock| !(lock.is_shared && is_shared))
    }

    /// A lock replaces those that its handle has on the same bytes.
    pub(super) fn try_lock(&mut self, owner: Owner, range: &Range<u64>, is_shared: bool) -> bool {
        let is_free = !self.conflicts(owner, range, is_shared);
        if is_free {
            self.unlock(owner, range);
            self.0.push(Lock { owner, range: range.clone(), is_shared });
        }
        is_free
    }

    pub(super) fn unlock(&mut self, owner: Owner, range: &Range<u64>) {
        let is_affected = |lock: &Lock| lock.overlaps(range) && lock.owner == owner;
        while let Some(index) = self.0.iter().position(is_affected) {
            let lock = self.0.swap_remove(index);
            for rest in [lock.range.start..range.start, range.end..lock.range.end] {
                if !rest.is_empty() {
                    self.0.push(Lock { range: rest, ..lock });
                }
            }
        }
    }

    pub(super) fn release_process(&mut self, process: usize) {
        self.0.retain(|lock| lock.owner.process != process);
    }
}
