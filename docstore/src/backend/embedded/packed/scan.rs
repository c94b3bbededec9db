//! Scans the keys in some ranges of a packed table, in either direction.

use std::ops::Range;

use super::block::Block;
use crate::backend::embedded::table::{Bytes, Scan, Table, TableEntry};
use crate::error::Result;
use crate::model::key::KeyRange;

pub(crate) struct PackedScan<'a> {
    table: Table<'a>,
    /// The ranges still to visit. The last is the current range.
    ranges: Vec<KeyRange>,
    backward: bool,
    /// The remaining blocks of the current range, once its scan has started.
    blocks: Option<Scan<'a>>,
    /// The current block, and the positions of its keys that are still to visit.
    block: Bytes<'a>,
    pending: Range<usize>,
    /// Whether the current range ends in the current block.
    is_last: bool,
    key: Vec<u8>,
}

impl<'a> PackedScan<'a> {
    pub(super) fn new(table: Table<'a>, mut ranges: Vec<KeyRange>, backward: bool) -> Self {
        for range in &mut ranges {
            if let KeyRange::Point(key) = range {
                *range = KeyRange::Span { end: Some([key, &[0][..]].concat()), start: key.clone() };
            }
        }
        ranges.retain(|range| !range.is_empty());
        if !backward {
            ranges.reverse();
        }
        let (block, key) = (Vec::new().into(), Vec::new());
        Self { table, ranges, backward, blocks: None, block, pending: 0..0, is_last: false, key }
    }

    /// Advances until the current block has a key to visit. Returns false at the end of the scan.
    fn fill(&mut self) -> Result<bool> {
        while self.pending.is_empty() {
            if std::mem::take(&mut self.is_last) {
                self.blocks = None;
                self.ranges.pop();
            }
            let Some(KeyRange::Span { start, end }) = self.ranges.last() else { return Ok(false) };
            let mut found = None;
            if self.blocks.is_none() {
                // The range's last keys may lie in a block whose bound is beyond it.
                let upper = end.clone().filter(|_| self.backward);
                found = upper.as_ref().map_or(Ok(None), |end| self.table.first_from(end))?;
                let bounds = KeyRange::Span { start: start.clone(), end: upper };
                self.blocks = Some(self.table.scan(vec![bounds], self.backward));
            }
            if let (None, Some(blocks)) = (&found, &mut self.blocks) {
                found = blocks.next()?;
            }
            let Some(TableEntry { key: bound, value }) = found else {
                self.is_last = true;
                continue;
            };
            let block = Block::read(&value)?;
            let ends_here = end.as_ref().filter(|end| end[..] <= bound[..]);
            let below_end = ends_here.map_or(Ok(block.len()), |end| block.count_below(end))?;
            self.pending = block.count_below(start)?..below_end;
            self.is_last = if self.backward { self.pending.start > 0 } else { ends_here.is_some() };
            self.block = value;
        }
        Ok(true)
    }

    pub(super) fn find(&mut self, mut accept: impl FnMut(&[u8]) -> Result<bool>) -> Result<bool> {
        while self.fill()? {
            let block = Block::read(&self.block)?;
            while let Some(index) =
                if self.backward { self.pending.next_back() } else { self.pending.next() }
            {
                self.key.clear();
                block.push_key(index, &mut self.key)?;
                if accept(&self.key)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Skips up to `count` keys, a block at a time, and returns how many were skipped.
    pub(super) fn skip(&mut self, count: usize) -> Result<usize> {
        let mut skipped = 0;
        while skipped < count && self.fill()? {
            let step = self.pending.len().min(count - skipped);
            match self.backward {
                true => self.pending.end -= step,
                false => self.pending.start += step,
            }
            skipped += step;
        }
        Ok(skipped)
    }

    pub(super) fn split_off_reversed(&mut self, prefix: &[u8]) -> Self {
        if let Some(current) = self.ranges.last_mut() {
            current.trim_through(prefix, self.backward);
        }
        self.ranges.pop_if(|current| current.is_empty());
        (self.blocks, self.pending, self.is_last) = (None, 0..0, false);
        Self::new(self.table.clone(), vec![KeyRange::prefix(prefix.to_vec())], !self.backward)
    }
}
