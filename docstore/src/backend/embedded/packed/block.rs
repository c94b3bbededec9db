//! Encodes and decodes a block of keys. `docs/file-format.md` specifies the bytes.

use std::cmp::Ordering;
use std::ops::Range;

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

    /// Replaces the content of `out` with this block, edited. The kept keys are copied in whole runs, so
    /// an edit costs little more than the search for its key. Both lists must be ascending.
    ///
    /// Returns false, and leaves `out` unspecified, if an added key lacks the block's prefix, or the
    /// result would have no key, over `max_keys` keys or over `max_bytes` bytes of keys.
    pub(super) fn write_edited(
        &self,
        [mut removed, mut added]: [&[&[u8]]; 2],
        [max_keys, max_bytes]: [usize; 2],
        out: &mut BlockBuffer,
    ) -> Result<bool> {
        if added.len() > max_keys || !added.iter().all(|key| key.starts_with(self.prefix)) {
            return Ok(false);
        }
        out.start(self);
        let mut copied = 0;
        loop {
            let is_added =
                removed.first().is_none_or(|key| added.first().is_some_and(|it| it < key));
            let list = if is_added { &mut added } else { &mut removed };
            let Some(key) = list.split_off_first() else { break };
            let (index, is_present) = self.search(key)?;
            out.push_run(self, copied..index)?;
            copied = index + usize::from(is_present);
            if is_added {
                out.push_suffix(&key[self.prefix.len()..]);
            }
        }
        out.push_run(self, copied..self.len())?;
        let fits = (1..=max_keys).contains(&out.count)
            && out.count * self.prefix.len() + out.suffixes.len() <= max_bytes;
        out.bytes[0] = out.count as u8;
        out.bytes.extend_from_slice(&out.suffixes);
        Ok(fits)
    }

    /// Returns the total length of the keys.
    pub(super) fn size(&self) -> usize {
        self.len() * self.prefix.len() + self.suffixes.len()
    }

    pub(super) fn ends_with(&self, key: &[u8]) -> Result<bool> {
        Ok(key.strip_prefix(self.prefix) == Some(self.suffix(self.len() - 1)?))
    }

    pub(super) fn len(&self) -> usize {
        self.offsets.len()
    }

    /// Returns where the suffix at `index` starts, or where the last one ends.
    #[inline]
    fn offset(&self, index: usize) -> usize {
        self.offsets.get(index).map_or(self.suffixes.len(), |at| u16::from_le_bytes(*at).into())
    }

    #[inline]
    fn suffix(&self, index: usize) -> Result<&'a [u8]> {
        self.suffixes.get(self.offset(index)..self.offset(index + 1)).ok_or_else(malformed)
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
        self.search(key).map(|(_, is_present)| is_present)
    }

    /// Returns the position at which `key` belongs, and whether it is there.
    pub(super) fn search(&self, key: &[u8]) -> Result<(usize, bool)> {
        let index = self.count_below(key)?;
        Ok((
            index,
            index < self.len() && key.strip_prefix(self.prefix) == Some(self.suffix(index)?),
        ))
    }
}

/// The output of `Block::write_edited`, which can be used for one block after another.
#[derive(Default)]
pub(super) struct BlockBuffer {
    pub(super) bytes: Vec<u8>,
    /// These follow the offsets, and so are collected apart until the number of keys is known.
    suffixes: Vec<u8>,
    count: usize,
}

impl BlockBuffer {
    fn start(&mut self, old: &Block<'_>) {
        const ROOM_TO_GROW: usize = 128;

        self.count = 0;
        self.suffixes.clear();
        self.suffixes.reserve(old.suffixes.len() + ROOM_TO_GROW);
        self.bytes.clear();
        self.bytes.reserve(old.prefix.len() + 2 * old.len() + old.suffixes.len() + ROOM_TO_GROW);
        self.bytes.push(0);
        self.bytes.extend((old.prefix.len() as u16).to_le_bytes());
        self.bytes.extend_from_slice(old.prefix);
    }

    fn push_suffix(&mut self, suffix: &[u8]) {
        self.bytes.extend((self.suffixes.len() as u16).to_le_bytes());
        self.suffixes.extend_from_slice(suffix);
        self.count += 1;
    }

    /// Copies the keys at these positions of `old`.
    fn push_run(&mut self, old: &Block<'_>, run: Range<usize>) -> Result<()> {
        let (start, end) = (old.offset(run.start), old.offset(run.end));
        let offsets = old.offsets.get(run).ok_or_else(malformed)?;
        let suffixes = old.suffixes.get(start..end).ok_or_else(malformed)?;
        // Without an early exit, this loop compiles to vector instructions.
        let pairs = offsets.iter().zip(offsets.get(1..).unwrap_or_default());
        if pairs.fold(false, |any, (a, b)| any | (u16::from_le_bytes(*a) > u16::from_le_bytes(*b)))
        {
            return Err(malformed());
        }
        let (shift, first) = (self.suffixes.len().wrapping_sub(start) as u16, self.bytes.len());
        self.bytes.extend_from_slice(offsets.as_flattened());
        for offset in self.bytes[first..].as_chunks_mut().0 {
            *offset = u16::from_le_bytes(*offset).wrapping_add(shift).to_le_bytes();
        }
        self.suffixes.extend_from_slice(suffixes);
        self.count += offsets.len();
        Ok(())
    }
}
