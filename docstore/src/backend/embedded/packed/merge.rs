//! Scans a packed table: the keys in its blocks, with the layer's additions and removals applied.

use super::scan::BlockScan;
use crate::backend::embedded::layer::{ChangeCursor, ChangeRef};
use crate::backend::embedded::table::Table;
use crate::error::Result;
use crate::model::key::KeyRange;

pub(crate) struct PackedScan<'a> {
    table: Table<'a>,
    backward: bool,
    blocks: BlockScan<'a>,
    changes: Option<ChangeCursor>,
}

impl<'a> PackedScan<'a> {
    pub(super) fn new(table: Table<'a>, ranges: Vec<KeyRange>, backward: bool) -> Self {
        let changes = table.changes_in(&ranges, backward);
        let blocks = BlockScan::new(table.tree.clone(), ranges, backward);
        Self { table, backward, blocks, changes }
    }

    pub(super) fn find(&mut self, mut accept: impl FnMut(&[u8]) -> Result<bool>) -> Result<bool> {
        loop {
            let stop = self.changes.as_ref().and_then(ChangeCursor::peek).map(ChangeRef::key);
            if self.blocks.find(stop, &mut accept)? {
                return Ok(true);
            }
            let Some(change) = self.pass_change()? else { return Ok(false) };
            if change.value().get().is_some() && accept(change.key())? {
                return Ok(true);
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
                let Some(change) = self.pass_change()? else { break };
                skipped += usize::from(change.value().get().is_some());
            }
        }
        Ok(skipped)
    }

    /// Returns the next change, which the blocks' scan must have reached, and passes its key in both.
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
