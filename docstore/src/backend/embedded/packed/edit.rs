//! Adds keys to a packed table and removes others, rewriting each block that changes once.
//!
//! A malformed block is left as it is, for reads to report and `repair` to rebuild. The edits may come
//! from commits that have long returned, so refusing them would stop every checkpoint.

use std::iter::from_fn;
use std::ops::Range;

use super::block::{Block, BlockBuffer};
use crate::backend::embedded::bytes::Bytes;
use crate::backend::embedded::tree::{TableId, Tree, TreeTransaction};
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
}

impl TreeTransaction<'_> {
    /// Removes and adds keys in an open table. Both lists must be ascending, and no key may be in both.
    pub(crate) fn edit_packed<'k>(
        &mut self,
        id: TableId,
        removed: impl Iterator<Item = &'k [u8]>,
        added: impl Iterator<Item = &'k [u8]>,
    ) -> Result<()> {
        let (mut removed, mut added) = (removed.peekable(), added.peekable());
        let (mut removed_here, mut added_here) = (Vec::new(), Vec::new());
        let (mut edited, mut bound) = (BlockBuffer::default(), Vec::new());
        while let Some(&first) = removed.peek().into_iter().chain(added.peek()).min() {
            let stored = find_block(&self.tree(id), first, &mut bound)?;
            removed_here.clear();
            removed_here.extend(from_fn(|| removed.next_if(|key| *key <= &bound[..])));
            added_here.clear();
            added_here.extend(from_fn(|| added.next_if(|key| *key <= &bound[..])));
            let edits = [&removed_here[..], &added_here];
            let unpacked = stored.as_deref().map(Block::read).transpose().and_then(|block| {
                let is_done =
                    block.map_or(Ok(false), |old| edit_alone(old, &bound, edits, &mut edited))?;
                (!is_done).then(|| unpack(block)).transpose()
            });
            drop(stored);
            match unpacked {
                Ok(None) => self.insert(id, &bound, &edited.bytes)?,
                Ok(Some(old)) => self.repack(id, &old, &bound, edits)?,
                Err(_malformed) => {}
            }
        }
        Ok(())
    }

    /// Applies edits that may split a block, join it to the next, or change its prefix or its bound.
    fn repack(
        &mut self,
        id: TableId,
        old: &ByteArena,
        bound: &[u8],
        edits: [&[&[u8]]; 2],
    ) -> Result<()> {
        let keys = merge(old, edits);
        let size = keys.iter().map(|key| key.len()).sum::<usize>();
        if keys.is_empty() || size < MIN_BYTES.min(old.bytes.len()) && bound != TOP {
            self.remove(id, bound)?;
            return self.prepend(id, keys);
        }
        // A removed key must not stay in the file as a bound.
        let last = keys[keys.len() - 1];
        if bound != TOP && last < bound {
            self.remove(id, bound)?;
            return self.pack(id, &keys, last);
        }
        self.pack(id, &keys, bound)
    }

    /// Inserts the keys of a removed block at the start of the following block.
    fn prepend(&mut self, id: TableId, keys: Vec<&[u8]>) -> Result<()> {
        let Some(first) = keys.first() else { return Ok(()) };
        let mut bound = Vec::new();
        let next = find_block(&self.tree(id), first, &mut bound)?
            .map_or(Ok(ByteArena::default()), |stored| unpack(Some(Block::read(&stored)?)));
        let Ok(next) = next else { return self.pack(id, &keys, keys[keys.len() - 1]) };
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

/// Returns the block in which `key` belongs, if the table has it yet, and sets `bound` to its bound.
fn find_block<'t>(tree: &Tree<'t>, key: &[u8], bound: &mut Vec<u8>) -> Result<Option<Bytes<'t>>> {
    let found = tree.first_from(key)?;
    // In a damaged table the bound may be too low, and the edit would never get past the key.
    found.as_ref().map_or(TOP, |block| &block.key).max(key).clone_into(bound);
    Ok(found.map(|block| block.value))
}

/// Writes the edited block to `out` without unpacking its keys. Returns whether that block can simply
/// replace the old one, as it can after most edits.
fn edit_alone(
    old: Block<'_>,
    bound: &[u8],
    edits: [&[&[u8]]; 2],
    out: &mut BlockBuffer,
) -> Result<bool> {
    if !old.write_edited(edits, [MAX_KEYS, MAX_BYTES], out)? {
        return Ok(false);
    }
    let new = Block::read(&out.bytes)?;
    Ok(bound == TOP || new.size() >= MIN_BYTES.min(old.size()) && new.ends_with(bound)?)
}

fn unpack(block: Option<Block<'_>>) -> Result<ByteArena> {
    let mut keys = ByteArena::default();
    if let Some(block) = block {
        keys.bytes.reserve(block.size());
        keys.spans.reserve(block.len());
        (0..block.len()).try_for_each(|index| keys.push(|out| block.push_key(index, out)))?;
    }
    Ok(keys)
}

/// Returns a bound for the block that is not a removed key. Format 1 left removed keys as bounds.
pub(crate) fn tight_bound(bound: &[u8], block: &[u8]) -> Result<Vec<u8>> {
    if bound == TOP {
        return Ok(bound.to_vec());
    }
    let (block, mut last) = (Block::read(block)?, Vec::new());
    block.push_key(block.len() - 1, &mut last).map(|()| last)
}

/// Returns the `old` keys with the edits applied.
fn merge<'a>(old: &'a ByteArena, [removed, added]: [&[&'a [u8]]; 2]) -> Vec<&'a [u8]> {
    let mut old = Vec::from_iter(old.iter());
    for key in removed {
        if let Ok(index) = old.binary_search(key) {
            old.remove(index);
        }
    }
    let (mut keys, mut rest) = (Vec::with_capacity(old.len() + added.len()), &old[..]);
    // An index that is loaded or extended gets most of its keys after all the old ones.
    let (within, beyond) = added.split_at(added.partition_point(|key| Some(key) <= old.last()));
    for &key in within {
        let (below, from) = rest.split_at(rest.partition_point(|other| *other < key));
        keys.extend_from_slice(below);
        keys.push(key);
        rest = from.strip_prefix(&[key]).unwrap_or(from);
    }
    keys.extend_from_slice(rest);
    keys.extend_from_slice(beyond);
    keys
}
