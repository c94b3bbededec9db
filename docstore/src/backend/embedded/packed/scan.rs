//! Visits the keys in some ranges of a packed table, from either end.

use std::ops::Range;

use super::block::Block;
use crate::backend::embedded::table::{Bytes, Entry, Scan, Table};
use crate::error::Result;
use crate::model::key::KeyRange;

pub(crate) struct PackedScan<'a> {
    table: Table<'a>,
    /// What is left to visit. The last is the current one.
    ranges: Vec<KeyRange>,
    backward: bool,
    /// The current range's blocks that are still to come, once it is open.
    blocks: Option<Scan<'a>>,
    /// The current block, and the places of its keys that are still to come.
    block: Bytes<'a>,
    places: Range<usize>,
    /// The range ends in the current block.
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
        Self { table, ranges, backward, blocks: None, block, places: 0..0, is_last: false, key }
    }

    /// Moves on until the current block has a key to give, and says whether one has.
    fn fill(&mut self) -> Result<bool> {
        while self.places.is_empty() {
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
            let Some(Entry { key: bound, value }) = found else {
                self.is_last = true;
                continue;
            };
            let block = Block::read(&value)?;
            let ends_here = end.as_ref().filter(|end| end[..] <= bound[..]);
            let below_end = ends_here.map_or(Ok(block.len()), |end| block.count_below(end))?;
            self.places = block.count_below(start)?..below_end;
            self.is_last = if self.backward { self.places.start > 0 } else { ends_here.is_some() };
            self.block = value;
        }
        Ok(true)
    }

    pub(super) fn find(&mut self, mut wanted: impl FnMut(&[u8]) -> Result<bool>) -> Result<bool> {
        while self.fill()? {
            let block = Block::read(&self.block)?;
            while let Some(place) =
                if self.backward { self.places.next_back() } else { self.places.next() }
            {
                self.key.clear();
                block.push_key(place, &mut self.key)?;
                if wanted(&self.key)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// It takes each block's keys at once.
    pub(super) fn skip(&mut self, count: usize) -> Result<usize> {
        let mut passed = 0;
        while passed < count && self.fill()? {
            let step = self.places.len().min(count - passed);
            match self.backward {
                true => self.places.end -= step,
                false => self.places.start += step,
            }
            passed += step;
        }
        Ok(passed)
    }

    pub(super) fn split_off_reversed(&mut self, prefix: &[u8]) -> Self {
        if let Some(current) = self.ranges.last_mut() {
            current.trim_through(prefix, self.backward);
        }
        self.ranges.pop_if(|current| current.is_empty());
        (self.blocks, self.places, self.is_last) = (None, 0..0, false);
        Self::new(self.table.clone(), vec![KeyRange::prefix(prefix.to_vec())], !self.backward)
    }
}
