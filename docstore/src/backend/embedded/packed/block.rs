//! The bytes of a block. `docs/file-format.md` gives them.

use std::cmp::Ordering;

use crate::error::{Error, Result};

/// Keys in order, read in place.
#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    /// What they all start with.
    prefix: &'a [u8],
    /// Where the rest of each starts in `rests`.
    starts: &'a [[u8; 2]],
    rests: &'a [u8],
}

#[cold]
fn malformed() -> Error {
    Error::corrupt("a block of an index is malformed")
}

impl<'a> Block<'a> {
    #[inline]
    pub(super) fn read(bytes: &'a [u8]) -> Result<Self> {
        let parts = || {
            let (&[count @ 1..=u8::MAX, low, high], rest) = bytes.split_first_chunk()? else {
                return None;
            };
            let (prefix, rest) = rest.split_at_checked(u16::from_le_bytes([low, high]).into())?;
            let (starts, rests) = rest.split_at_checked(2 * usize::from(count))?;
            Some(Self { prefix, starts: starts.as_chunks().0, rests })
        };
        parts().ok_or_else(malformed)
    }

    /// Appends a block of 1 to 255 keys. Each must be under 64 KiB, and so must all but the last
    /// together.
    pub(super) fn write(keys: &[&[u8]], out: &mut Vec<u8>) {
        let (first, last) = (keys[0], keys[keys.len() - 1]);
        // The keys of a damaged block may be out of order, and shorter than this.
        let shared = first.iter().zip(last).take_while(|(a, b)| a == b).count();
        let rests = keys.iter().map(|key| key.get(shared..).unwrap_or_default());
        out.push(keys.len() as u8);
        out.extend((shared as u16).to_le_bytes());
        out.extend_from_slice(&first[..shared]);
        let mut start = 0;
        for rest in rests.clone() {
            out.extend((start as u16).to_le_bytes());
            start += rest.len();
        }
        rests.for_each(|rest| out.extend_from_slice(rest));
    }

    pub(super) fn len(&self) -> usize {
        self.starts.len()
    }

    #[inline]
    fn rest(&self, place: usize) -> Result<&'a [u8]> {
        let start = |bytes: &[u8; 2]| usize::from(u16::from_le_bytes(*bytes));
        let end = self.starts.get(place + 1).map_or(self.rests.len(), start);
        self.rests.get(start(&self.starts[place])..end).ok_or_else(malformed)
    }

    #[inline]
    pub(super) fn push_key(&self, place: usize, out: &mut Vec<u8>) -> Result<()> {
        out.extend_from_slice(self.prefix);
        self.rest(place).map(|rest| out.extend_from_slice(rest))
    }

    /// How many of its keys are below `key`.
    pub(super) fn count_below(&self, key: &[u8]) -> Result<usize> {
        let Some(wanted) = key.strip_prefix(self.prefix) else {
            return Ok(if key < self.prefix { 0 } else { self.len() });
        };
        let (mut low, mut high) = (0, self.len());
        while low < high {
            let middle = low.midpoint(high);
            match self.rest(middle)?.cmp(wanted) {
                Ordering::Less => low = middle + 1,
                _ => high = middle,
            }
        }
        Ok(low)
    }

    pub(super) fn has(&self, key: &[u8]) -> Result<bool> {
        let place = self.count_below(key)?;
        Ok(place < self.len() && key.strip_prefix(self.prefix) == Some(self.rest(place)?))
    }
}
