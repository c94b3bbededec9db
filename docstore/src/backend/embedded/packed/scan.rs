//! Scans the keys in one range of a packed table's tree, in either direction.

use std::ops::Range;

use super::block::Block;
use crate::backend::embedded::bytes::{Bytes, TableEntry};
use crate::backend::embedded::tree::{Tree, TreeScan};
use crate::error::Result;
use crate::model::key::KeyRange;

pub(super) struct BlockScan<'a> {
    tree: Tree<'a>,
    /// What is left of the range. It is never a point.
    range: Option<KeyRange>,
    backward: bool,
    /// The remaining blocks of the range, once its scan has started.
    blocks: Option<TreeScan<'a>>,
    /// The current block, and the positions of its keys that are still to visit.
    block: Bytes<'a>,
    pending: Range<usize>,
    /// Whether the range ends in the current block.
    is_last: bool,
    key: Vec<u8>,
}

impl<'a> BlockScan<'a> {
    /// Returns a scan that has no range yet.
    pub(super) fn new(tree: Tree<'a>, backward: bool) -> Self {
        let (block, key) = (Vec::new().into(), Vec::new());
        Self {
            tree,
            range: None,
            backward,
            blocks: None,
            block,
            pending: 0..0,
            is_last: false,
            key,
        }
    }

    pub(super) fn enter(&mut self, range: KeyRange) {
        let range = match range {
            KeyRange::Point(key) => {
                KeyRange::Span { end: Some([&key, &[0][..]].concat()), start: key }
            }
            span => span,
        };
        self.range = Some(range).filter(|range| !range.is_empty());
        (self.blocks, self.pending, self.is_last) = (None, 0..0, false);
    }

    /// Advances until the current block has a key to visit. Returns false at the end of the scan.
    fn fill(&mut self) -> Result<bool> {
        while self.pending.is_empty() {
            if std::mem::take(&mut self.is_last) {
                (self.blocks, self.range) = (None, None);
            }
            let Some(KeyRange::Span { start, end }) = &self.range else { return Ok(false) };
            let mut found = None;
            if self.blocks.is_none() {
                // The range's last keys may lie in a block whose bound is beyond it.
                let upper = end.clone().filter(|_| self.backward);
                found = upper.as_ref().map_or(Ok(None), |end| self.tree.first_from(end))?;
                let bounds = KeyRange::Span { start: start.clone(), end: upper };
                self.blocks = Some(self.tree.scan(bounds, self.backward));
            }
            if let (None, Some(blocks)) = (&found, &mut self.blocks) {
                found = blocks.find(&mut |_, _| Ok(true))?;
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

    /// Like `fill`, and returns how many keys of the current block come before `stop`. Zero means that
    /// the scan has reached `stop` or its end.
    #[inline]
    fn fill_before(&mut self, stop: Option<&[u8]>) -> Result<usize> {
        if !self.fill()? {
            return Ok(0);
        }
        let Some(stop) = stop else { return Ok(self.pending.len()) };
        let block = Block::read(&self.block)?;
        let (below, has_stop) = block.search(stop)?;
        let before = match self.backward {
            true => self.pending.end.saturating_sub(below + usize::from(has_stop)),
            false => below.saturating_sub(self.pending.start),
        };
        Ok(before.min(self.pending.len()))
    }

    /// Passes keys until `accept` returns true for one, or the next key would not come before `stop`.
    #[inline]
    pub(super) fn find(
        &mut self,
        stop: Option<&[u8]>,
        mut accept: impl FnMut(&[u8]) -> Result<bool>,
    ) -> Result<bool> {
        while let count @ 1.. = self.fill_before(stop)? {
            let block = Block::read(&self.block)?;
            for _ in 0..count {
                let index =
                    if self.backward { self.pending.next_back() } else { self.pending.next() };
                self.key.clear();
                block.push_key(index.unwrap_or_default(), &mut self.key)?;
                if accept(&self.key)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Skips up to `count` keys that come before `stop`, a block at a time, and returns how many.
    pub(super) fn skip(&mut self, stop: Option<&[u8]>, count: usize) -> Result<usize> {
        let mut skipped = 0;
        while skipped < count
            && let available @ 1.. = self.fill_before(stop)?
        {
            let step = available.min(count - skipped);
            match self.backward {
                true => self.pending.end -= step,
                false => self.pending.start += step,
            }
            skipped += step;
        }
        Ok(skipped)
    }

    /// Returns the next key of the current block, without passing it.
    pub(super) fn peek(&mut self) -> Result<Option<&[u8]>> {
        let mut pending = self.pending.clone();
        let Some(index) = (if self.backward { pending.next_back() } else { pending.next() }) else {
            return Ok(None);
        };
        self.key.clear();
        Block::read(&self.block)?.push_key(index, &mut self.key)?;
        Ok(Some(&self.key))
    }

    /// Skips the remaining keys that start with `prefix`. The scan must have reached that prefix.
    pub(super) fn skip_prefix(&mut self, prefix: &[u8]) {
        // If the block is malformed, the scan will read it again and report that.
        if self.peek().is_ok_and(|next| next.is_some_and(|key| !key.starts_with(prefix))) {
            return;
        }
        if let Some(mut rest) = self.range.take() {
            rest.trim_through(prefix, self.backward);
            self.enter(rest);
        }
    }
}
