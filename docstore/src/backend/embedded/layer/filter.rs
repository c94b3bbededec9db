//! A Bloom filter over a table's changed keys. Most reads ask for a key that has no change, and the filter
//! answers those from one cache line, where a search of the nodes would wait for several.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::quality::FixedState;

/// At this load, about one absent key in a hundred passes the filter.
const KEYS_PER_WORD: usize = 4;

/// Clones share their bits. Bits are only ever set, so each clone still passes all its own keys.
#[derive(Clone)]
pub(super) struct KeyFilter(Arc<[AtomicU64]>);

impl KeyFilter {
    /// Returns an empty filter with room for at least this many keys.
    pub(super) fn new(keys: usize) -> Self {
        let words = keys.div_ceil(KEYS_PER_WORD).next_power_of_two();
        Self((0..words).map(|_| AtomicU64::new(0)).collect())
    }

    pub(super) fn capacity(&self) -> usize {
        self.0.len() * KEYS_PER_WORD
    }

    /// Returns the key's word, and its three bits in that word.
    #[inline]
    fn bits(&self, key: &[u8]) -> (&AtomicU64, u64) {
        let hash = FixedState::default().hash_one(key);
        let bits = 1 << (hash >> 58) | 1 << (hash >> 52 & 63) | 1 << (hash >> 46 & 63);
        (&self.0[hash as usize & (self.0.len() - 1)], bits)
    }

    /// No ordering is needed, since a layer reaches another thread only through a lock.
    #[inline]
    pub(super) fn insert(&self, key: &[u8]) {
        let (word, bits) = self.bits(key);
        word.fetch_or(bits, Ordering::Relaxed);
    }

    #[inline]
    pub(super) fn may_contain(&self, key: &[u8]) -> bool {
        let (word, bits) = self.bits(key);
        word.load(Ordering::Relaxed) & bits == bits
    }
}
