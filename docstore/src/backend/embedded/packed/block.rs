//! Encodes and decodes a block of keys. `docs/file-format.md` specifies the bytes.

use std::cmp::Ordering;

use crate::error::{Error, Result};

/// A block's keys in ascending order, read without copying.
#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    /// The prefix that all the keys share.
    prefix: &'a [u8],
    /// The offset in `suffixes` at which the rest of each key starts.
    offsets: &'a [[u8; 2]],
    suffixes: &'a [u8],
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
            let (offsets, suffixes) = rest.split_at_checked(2 * usize::from(count))?;
            Some(Self { prefix, offsets: offsets.as_chunks().0, suffixes })
        };
        parts().ok_or_else(malformed)
    }

    /// Appends a block of 1 to 255 keys to `out`. Each key must be under 64 KiB, and so must the total
    /// of all keys but the last.
    pub(super) fn write(keys: &[&[u8]], out: &mut Vec<u8>) {
        let (first, last) = (keys[0], keys[keys.len() - 1]);
        // The keys of a damaged block may be out of order, and so shorter than the shared prefix.
        let shared = first.iter().zip(last).take_while(|(a, b)| a == b).count();
        let suffixes = keys.iter().map(|key| key.get(shared..).unwrap_or_default());
        out.push(keys.len() as u8);
        out.extend((shared as u16).to_le_bytes());
        out.extend_from_slice(&first[..shared]);
        let mut start = 0;
        for suffix in suffixes.clone() {
            out.extend((start as u16).to_le_bytes());
            start += suffix.len();
        }
        suffixes.for_each(|suffix| out.extend_from_slice(suffix));
    }

    pub(super) fn len(&self) -> usize {
        self.offsets.len()
    }

    #[inline]
    fn suffix(&self, index: usize) -> Result<&'a [u8]> {
        let start = |bytes: &[u8; 2]| usize::from(u16::from_le_bytes(*bytes));
        let end = self.offsets.get(index + 1).map_or(self.suffixes.len(), start);
        self.suffixes.get(start(&self.offsets[index])..end).ok_or_else(malformed)
    }

    #[inline]
    pub(super) fn push_key(&self, index: usize, out: &mut Vec<u8>) -> Result<()> {
        out.extend_from_slice(self.prefix);
        self.suffix(index).map(|suffix| out.extend_from_slice(suffix))
    }

    /// Returns how many of the block's keys are less than `key`.
    pub(super) fn count_below(&self, key: &[u8]) -> Result<usize> {
        let Some(target) = key.strip_prefix(self.prefix) else {
            return Ok(if key < self.prefix { 0 } else { self.len() });
        };
        let (mut low, mut high) = (0, self.len());
        while low < high {
            let middle = low.midpoint(high);
            match self.suffix(middle)?.cmp(target) {
                Ordering::Less => low = middle + 1,
                _ => high = middle,
            }
        }
        Ok(low)
    }

    pub(super) fn contains(&self, key: &[u8]) -> Result<bool> {
        let index = self.count_below(key)?;
        Ok(index < self.len() && key.strip_prefix(self.prefix) == Some(self.suffix(index)?))
    }
}
