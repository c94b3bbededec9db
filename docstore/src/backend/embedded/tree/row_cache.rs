//! The row cache: copies of the entries that have been read from one tree of a snapshot. A lookup in redb
//! waits for memory about ten times in a row, and one here twice.
//!
//! A snapshot never changes, so a row is never replaced or evicted, and reading one takes no lock. The
//! rows are freed with their snapshot, which lasts until the next checkpoint or direct transaction.

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use foldhash::quality::RandomState;

/// Freeing more rows than this would delay a commit by more than a few milliseconds.
const MAX_SLOTS: usize = 1 << 17;
/// A row lies in one of this many neighbouring slots.
const PROBES: usize = 4;
/// A larger value takes so long to decode that its lookup hardly matters.
const MAX_VALUE: usize = 4 << 10;
/// The slots are made once there has been a lookup for every this many of them.
const SLOTS_PER_LOOKUP: usize = 32;
/// What the allocator adds to each row, roughly.
const ROW_OVERHEAD: usize = 16;

/// The bytes that are left for the row caches of all the snapshots of one store.
pub(crate) struct RowBudget(AtomicUsize);

impl RowBudget {
    pub(crate) fn new(bytes: usize) -> Arc<Self> {
        Arc::new(Self(AtomicUsize::new(bytes)))
    }
}

struct Row {
    /// A part of the key's hash, which tells most other keys apart without reading `bytes`.
    tag: u32,
    key_len: u32,
    /// The key, followed by the value.
    bytes: Box<[u8]>,
}

pub(super) struct RowCache {
    /// A power of two.
    slot_count: usize,
    slots: OnceLock<Box<[OnceLock<Row>]>>,
    lookups: AtomicUsize,
    hasher: RandomState,
    budget: Arc<RowBudget>,
    taken: AtomicUsize,
}

impl RowCache {
    /// Returns an empty cache for a tree with this many entries.
    pub(super) fn new(entries: u64, budget: &Arc<RowBudget>) -> Self {
        // The slots may take a quarter of what is left.
        let affordable = budget.0.load(Relaxed) / size_of::<OnceLock<Row>>() / 8;
        let wanted = 2 * entries.min(MAX_SLOTS as u64 / 2) as usize;
        let (slots, lookups, hasher, taken) = Default::default();
        let slot_count = wanted.min(affordable).max(PROBES).next_power_of_two();
        Self { slot_count, slots, lookups, hasher, budget: Arc::clone(budget), taken }
    }

    /// Returns the key's tag, and the slots in which its row may lie.
    #[inline]
    fn probe(&self, key: &[u8]) -> Option<(u32, &[OnceLock<Row>])> {
        let (slots, hash) = (self.slots.get()?, self.hasher.hash_one(key));
        let start = hash as usize & (self.slot_count - PROBES);
        Some(((hash >> 32) as u32, &slots[start..start + PROBES]))
    }

    #[inline]
    pub(super) fn get(&self, key: &[u8]) -> Option<&[u8]> {
        let (tag, slots) = self.probe(key)?;
        let rows = slots.iter().map_while(OnceLock::get).filter(|row| row.tag == tag);
        let mut entries = rows.map(|row| row.bytes.split_at(row.key_len as usize));
        entries.find(|(found, _)| *found == key).map(|(_, value)| value)
    }

    /// Keeps a copy of an entry that `get` did not find, if there is room for it.
    pub(super) fn offer(&self, key: &[u8], value: &[u8]) {
        let Some((tag, slots)) = self.probe(key) else { return self.count_lookup() };
        let (Some(slot), ..=MAX_VALUE) =
            (slots.iter().find(|slot| slot.get().is_none()), value.len())
        else {
            return;
        };
        if self.take(key.len() + value.len() + ROW_OVERHEAD) {
            let _ = slot.set(Row {
                tag,
                key_len: key.len() as u32,
                bytes: [key, value].concat().into(),
            });
        }
    }

    fn count_lookup(&self) {
        let is_due = self.lookups.load(Relaxed) >= self.slot_count / SLOTS_PER_LOOKUP;
        if !is_due {
            self.lookups.fetch_add(1, Relaxed);
        } else if self.take(self.slot_count * size_of::<OnceLock<Row>>()) {
            self.slots.get_or_init(|| (0..self.slot_count).map(|_| OnceLock::new()).collect());
        }
    }

    /// Takes bytes from the budget, unless it has too few.
    fn take(&self, bytes: usize) -> bool {
        let left = self.budget.0.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(bytes));
        left.inspect(|_| _ = self.taken.fetch_add(bytes, Relaxed)).is_ok()
    }
}

impl Drop for RowCache {
    fn drop(&mut self) {
        self.budget.0.fetch_add(*self.taken.get_mut(), Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_stay_within_the_budget_and_return_it() {
        let budget = RowBudget::new(100_000);
        let cache = RowCache::new(1_000, &budget);
        let entry = |number: u32| (number.to_be_bytes(), [number as u8; 500]);
        (0..1_000).map(entry).for_each(|(key, value)| cache.offer(&key, &value));
        let cached = (0..1_000)
            .map(entry)
            .filter_map(|(key, value)| cache.get(&key).map(|found| assert_eq!(found, value)));
        assert!((150..200).contains(&cached.count()));
        drop(cache);
        assert_eq!(budget.0.load(Relaxed), 100_000);
    }
}
