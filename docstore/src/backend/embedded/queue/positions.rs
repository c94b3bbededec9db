//! A hash table from keys to their positions in a queue, with linear probing. It holds no key, so a lookup
//! and the insert that follows it wait for one cache line in all, where a `HashMap` waits for two.

use std::hash::BuildHasher;

use foldhash::quality::RandomState;

const MIN_SLOTS: usize = 16;

/// A part of a key's hash, and its position plus one. That is zero in an empty slot.
#[derive(Clone, Copy, Default)]
struct Slot {
    hash: u32,
    number: u32,
}

#[derive(Default)]
pub(super) struct Positions {
    /// None, or a power of two of which at most half are full.
    slots: Vec<Slot>,
    len: usize,
    hasher: RandomState,
}

impl Positions {
    pub(super) fn size(&self) -> usize {
        size_of_val(&self.slots[..])
    }

    /// Returns the key's position. `is_at` says whether the key is at a position.
    #[inline]
    pub(super) fn find(&self, key: &[u8], is_at: impl Fn(usize) -> bool) -> Option<usize> {
        let (hash, mask) = (self.hasher.hash_one(key) as u32, self.slots.len().checked_sub(1)?);
        let probed = (hash as usize..).map(|index| self.slots[index & mask]);
        let candidates = probed.take_while(|slot| slot.number > 0).filter(|slot| slot.hash == hash);
        candidates.map(|slot| slot.number as usize - 1).find(|&position| is_at(position))
    }

    /// Gives the next position to a key that has none.
    pub(super) fn push(&mut self, key: &[u8]) {
        self.len += 1;
        if 2 * self.len > self.slots.len() {
            let larger = vec![Slot::default(); MIN_SLOTS.max(2 * self.slots.len())];
            let old = std::mem::replace(&mut self.slots, larger);
            old.into_iter().filter(|slot| slot.number > 0).for_each(|slot| self.place(slot));
        }
        self.place(Slot { hash: self.hasher.hash_one(key) as u32, number: self.len as u32 });
    }

    fn place(&mut self, slot: Slot) {
        let mask = self.slots.len() - 1;
        let mut index = slot.hash as usize & mask;
        while self.slots[index].number > 0 {
            index = (index + 1) & mask;
        }
        self.slots[index] = slot;
    }
}
