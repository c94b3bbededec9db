//! Scans a packed table: the keys in its blocks, with the layer's additions and removals applied.

use super::scan::BlockScan;
use crate::backend::embedded::layer::{ChangeCursor, ChangeRef};
use crate::backend::embedded::table::{Table, in_visiting_order};
use crate::error::Result;
use crate::model::key::KeyRange;

pub(crate) struct PackedScan<'a> {
    table: Table<'a>,
    backward: bool,
    /// The ranges after the current one. The last comes next.
    ranges: Vec<KeyRange>,
    blocks: BlockScan<'a>,
    changes: Option<ChangeCursor>,
}

impl<'a> PackedScan<'a> {
    pub(super) fn new(table: Table<'a>, ranges: Vec<KeyRange>, backward: bool) -> Self {
        let (ranges, blocks) =
            (in_visiting_order(ranges, backward), BlockScan::new(table.tree.clone(), backward));
        Self { table, backward, ranges, blocks, changes: None }
    }

    pub(super) fn find(&mut self, mut accept: impl FnMut(&[u8]) -> Result<bool>) -> Result<bool> {
        loop {
            let stop = self.changes.as_ref().and_then(ChangeCursor::peek).map(ChangeRef::key);
            if self.blocks.find(stop, &mut accept)? {
                return Ok(true);
            }
            match self.pass_change()? {
                Some(change) if change.value().get().is_some() && accept(change.key())? => {
                    return Ok(true);
                }
                None if !self.enter_next_range() => return Ok(false),
                _ => {}
            }
        }
    }

    /// Skips up to `count` keys, and returns how many were skipped.
    pub(super) fn skip(&mut self, count: usize) -> Result<usize> {
        let mut skipped = 0;
        while skipped < count {
            let stop = self.changes.as_ref().and_then(ChangeCursor::peek).map(ChangeRef::key);
            skipped += self.blocks.skip(stop, count - skipped)?;
            if skipped < count {
                match self.pass_change()? {
                    Some(change) => skipped += usize::from(change.value().get().is_some()),
                    None if !self.enter_next_range() => break,
                    None => {}
                }
            }
        }
        Ok(skipped)
    }

    fn enter_next_range(&mut self) -> bool {
        let Some(range) = self.ranges.pop() else { return false };
        self.changes = self.table.changes_in(&range, self.backward);
        self.blocks.enter(range);
        true
    }

    /// Returns the next change, which the blocks' scan must have reached, and passes its key in both.
    #[inline]
    fn pass_change(&mut self) -> Result<Option<ChangeRef>> {
        let Some(changes) = &mut self.changes else { return Ok(None) };
        let Some(change) = changes.peek().cloned() else { return Ok(None) };
        changes.advance();
        if self.blocks.peek()? == Some(change.key()) {
            self.blocks.skip(None, 1)?;
        }
        Ok(Some(change))
    }

    pub(super) fn split_off_reversed(&mut self, prefix: &[u8]) -> Self {
        self.changes.iter_mut().for_each(|changes| changes.skip_prefix(prefix));
        self.blocks.skip_prefix(prefix);
        Self::new(self.table.clone(), vec![KeyRange::prefix(prefix.to_vec())], !self.backward)
    }
}
