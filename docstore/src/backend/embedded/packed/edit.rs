//! Adds keys to a packed table and removes others, rewriting each block that changes once.

use std::iter::Peekable;
use std::ops::Range;

use super::block::Block;
use crate::backend::embedded::table::{Table, TableId};
use crate::backend::embedded::transaction::Transaction;
use crate::error::Result;

/// The bound of the last block. No key starts with this byte.
const TOP: &[u8] = &[0xFF];
/// A block with more keys, or with more bytes before its last key, is split into even parts.
const MAX_KEYS: usize = 64;
const MAX_BYTES: usize = 1536;
/// A block that shrinks below this size is merged into the next block.
const MIN_BYTES: usize = MAX_BYTES / 16;

/// A list of byte strings that share one buffer.
#[derive(Default)]
struct ByteArena {
    bytes: Vec<u8>,
    spans: Vec<Range<usize>>,
}

impl ByteArena {
    fn push(&mut self, write: impl FnOnce(&mut Vec<u8>) -> Result<()>) -> Result<()> {
        let start = self.bytes.len();
        write(&mut self.bytes).map(|()| self.spans.push(start..self.bytes.len()))
    }

    fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.spans.iter().map(|span| &self.bytes[span.clone()])
    }

    fn clear(&mut self) {
        self.bytes.clear();
        self.spans.clear();
    }
}

impl Transaction<'_> {
    /// Removes and adds keys in an open table. Both lists must be ascending, and no key may be in both.
    pub(crate) fn edit_packed<'k>(
        &mut self,
        id: TableId,
        removed: impl Iterator<Item = &'k [u8]>,
        added: impl Iterator<Item = &'k [u8]>,
    ) -> Result<()> {
        let (mut removed, mut added) = (removed.peekable(), added.peekable());
        let (mut old, mut bound) = (ByteArena::default(), Vec::new());
        while let Some(&first) = removed.peek().into_iter().chain(added.peek()).min() {
            old.clear();
            self.change(|this| {
                unpack(&this.table(id), first, &mut old, &mut bound)?;
                let keys = merge(&old, &bound, &mut removed, &mut added);
                let size = keys.iter().map(|key| key.len()).sum::<usize>();
                if keys.is_empty() || size < MIN_BYTES.min(old.bytes.len()) && bound != TOP {
                    this.remove(id, &bound)?;
                    return this.prepend(id, keys);
                }
                // A removed key must not stay in the file as a bound.
                let last = keys[keys.len() - 1];
                if bound != TOP && last < &bound[..] {
                    this.remove(id, &bound)?;
                    return this.pack(id, &keys, last);
                }
                this.pack(id, &keys, &bound)
            })?;
        }
        Ok(())
    }

    /// Inserts the keys of a removed block at the start of the following block.
    fn prepend(&mut self, id: TableId, keys: Vec<&[u8]>) -> Result<()> {
        let Some(first) = keys.first() else { return Ok(()) };
        let (mut next, mut bound) = (ByteArena::default(), Vec::new());
        unpack(&self.table(id), first, &mut next, &mut bound)?;
        self.pack(id, &Vec::from_iter(keys.into_iter().chain(next.iter())), &bound)
    }

    /// Stores the keys as blocks. The last block gets `bound`, and the others their own last key.
    fn pack(&mut self, id: TableId, keys: &[&[u8]], bound: &[u8]) -> Result<()> {
        let size = keys[..keys.len() - 1].iter().map(|key| key.len()).sum::<usize>();
        let parts = keys.len().div_ceil(MAX_KEYS).max(size.div_ceil(MAX_BYTES));
        let mut blocks = ByteArena::default();
        blocks.bytes.reserve(size + 3 * keys.len() + 64);
        let (mut bounds, mut rest) = (Vec::with_capacity(parts), keys);
        while !rest.is_empty() {
            let mut before = 0;
            let fitting = rest.iter().take(keys.len().div_ceil(parts)).take_while(|key| {
                before += key.len();
                before - key.len() <= MAX_BYTES
            });
            let part;
            (part, rest) = rest.split_at(fitting.count());
            blocks.push(|out| {
                Block::write(part, out);
                Ok(())
            })?;
            bounds.push(if rest.is_empty() { bound } else { part[part.len() - 1] });
        }
        self.insert_sorted(id, bounds.into_iter().zip(blocks.iter()))
    }
}

/// Reads the keys and the bound of the block in which `key` belongs.
fn unpack(table: &Table<'_>, key: &[u8], keys: &mut ByteArena, bound: &mut Vec<u8>) -> Result<()> {
    let found = table.first_from(key)?;
    // In a damaged table the bound may be too low, and the edit would never get past the key.
    found.as_ref().map_or(TOP, |block| &block.key).max(key).clone_into(bound);
    let Some(found) = found else { return Ok(()) };
    let block = Block::read(&found.value)?;
    keys.bytes.reserve(MAX_BYTES);
    keys.spans.reserve(block.len());
    (0..block.len()).try_for_each(|index| keys.push(|out| block.push_key(index, out)))
}

/// Returns a bound for the block that is not a removed key. Format 1 left removed keys as bounds.
pub(crate) fn tight_bound(bound: &[u8], block: &[u8]) -> Result<Vec<u8>> {
    if bound == TOP {
        return Ok(bound.to_vec());
    }
    let (block, mut last) = (Block::read(block)?, Vec::new());
    block.push_key(block.len() - 1, &mut last).map(|()| last)
}

/// Returns the `old` keys with the edits up to `bound` applied. Those edits are consumed from the lists.
fn merge<'a, 'k: 'a>(
    old: &'a ByteArena,
    bound: &[u8],
    removed: &mut Peekable<impl Iterator<Item = &'k [u8]>>,
    added: &mut Peekable<impl Iterator<Item = &'k [u8]>>,
) -> Vec<&'a [u8]> {
    let mut old = Vec::from_iter(old.iter());
    while let Some(key) = removed.next_if(|key| *key <= bound) {
        if let Ok(index) = old.binary_search(&key) {
            old.remove(index);
        }
    }
    if added.peek().is_none_or(|key| *key > bound) {
        return old;
    }
    let (mut keys, mut rest) = (Vec::with_capacity(old.len() + 1), &old[..]);
    while let Some(key) = added.next_if(|key| *key <= bound) {
        let (below, from) = rest.split_at(rest.partition_point(|other| *other < key));
        keys.extend_from_slice(below);
        keys.push(key);
        rest = from.strip_prefix(&[key]).unwrap_or(from);
    }
    keys.extend_from_slice(rest);
    keys
}
