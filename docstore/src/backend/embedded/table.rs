//! A table as a snapshot or a transaction sees it: redb's tree, with the layer's changes applied.

use std::borrow::Cow;
use std::hint::black_box;

use super::bytes::{Backing, Bytes, TableEntry};
use super::layer::{ChangeCursor, TableChanges, TableKind};
use super::queue::Queue;
use super::tree::{Accept, Tree, TreeScan};
use crate::error::Result;
use crate::model::key::KeyRange;

#[derive(Clone)]
pub(crate) struct Table<'a> {
    pub(super) tree: Tree<'a>,
    pub(super) changes: Option<Cow<'a, TableChanges>>,
    pub(super) queue: Option<&'a Queue>,
}

impl<'a> Table<'a> {
    /// Stands in for a table that does not exist.
    pub(crate) const EMPTY: Self = Self { tree: Tree::Empty, changes: None, queue: None };

    pub(crate) fn len(&self) -> Result<u64> {
        let changed = || self.changes.as_ref().map(|changes| changes.kind);
        match self.queue.map(|queue| queue.kind).or_else(changed) {
            Some(TableKind::Plain { len }) => Ok(len),
            _ => self.tree.len(),
        }
    }

    /// Returns the size of the table's pages and of its changes, in bytes. This reads every page.
    pub(crate) fn size(&self) -> Result<u64> {
        let all = self.sorted_changes();
        let changes = all.iter().flat_map(|changes| changes.entries());
        let sizes = changes.filter_map(|(key, value)| Some((key.len() + value?.len()) as u64));
        Ok(self.tree.size()? + sizes.sum::<u64>())
    }

    pub(crate) fn get(&self, key: &[u8]) -> Result<Option<Bytes<'a>>> {
        let found = self.get_unloaded(key)?;
        // Prefetch the first cache lines, which a decoder would otherwise wait for one by one.
        let value = found.as_deref().unwrap_or_default();
        black_box(value.iter().step_by(64).take(8).fold(0, |all, byte| all | byte));
        Ok(found)
    }

    /// Like `get`, but leaves the value out of the processor's cache, for a caller that loads several.
    #[inline]
    pub(crate) fn get_unloaded(&self, key: &[u8]) -> Result<Option<Bytes<'a>>> {
        if let Some(queued) = self.queue.and_then(|queue| queue.get(key)) {
            return Ok(queued.map(|value| Bytes(Backing::Borrowed(value))));
        }
        match self.changes.as_ref().and_then(|changes| changes.get(key)) {
            Some(value) => Ok(Bytes::changed(value)),
            None => self.tree.get(key),
        }
    }

    /// Returns a key, possibly an empty one, that none of a plain table's keys exceeds.
    pub(crate) fn key_bound(&self) -> Result<Vec<u8>> {
        if let Some(queue) = self.queue {
            return Ok(queue.last.clone());
        }
        let last = self.scan(vec![KeyRange::ALL], true).next()?;
        Ok(last.map(|last| last.key.to_vec()).unwrap_or_default())
    }

    /// Returns the changes of the layer and of the queue together.
    #[inline]
    pub(super) fn sorted_changes(&self) -> Option<Cow<'a, TableChanges>> {
        match self.queue {
            Some(queue) => Some(Cow::Borrowed(queue.merged(self.changes.as_deref()))),
            None => self.changes.clone(),
        }
    }

    /// Returns a cursor over the changes in the range, if there are any.
    #[inline]
    pub(super) fn changes_in(&self, range: &KeyRange, backward: bool) -> Option<ChangeCursor> {
        self.sorted_changes()?.cursor(range, backward)
    }

    /// Returns a scan of the ranges, one after the other. With `backward` it starts from the last.
    pub(crate) fn scan(&self, ranges: Vec<KeyRange>, backward: bool) -> Scan<'a> {
        let (tree, changes) =
            (TreeScan::new(self.tree.clone(), None, backward), self.sorted_changes());
        Scan { tree, changes, ranges: in_visiting_order(ranges, backward), merge: None }
    }
}

/// Orders the ranges so that a scan pops each in turn.
pub(super) fn in_visiting_order(mut ranges: Vec<KeyRange>, backward: bool) -> Vec<KeyRange> {
    if !backward {
        ranges.reverse();
    }
    ranges
}

pub(crate) struct Scan<'a> {
    tree: TreeScan<'a>,
    changes: Option<Cow<'a, TableChanges>>,
    /// The ranges after the current one. The last comes next.
    ranges: Vec<KeyRange>,
    /// `None` once the current range has no change left.
    merge: Option<Box<Merge<'a>>>,
}

struct Merge<'a> {
    cursor: ChangeCursor,
    /// An entry that was read from the tree, and must wait for the changes that come before it.
    held: Option<TableEntry<'a>>,
}

impl<'a> Scan<'a> {
    pub(crate) fn next(&mut self) -> Result<Option<TableEntry<'a>>> {
        self.find(|_, _| Ok(true))
    }

    /// Returns whether the last error came from the B-tree rather than from one entry, so the scan
    /// cannot resume.
    pub(crate) fn is_broken(&self) -> bool {
        self.tree.is_broken
    }

    /// Skips up to `count` entries, and returns how many were skipped.
    pub(crate) fn skip(&mut self, count: usize) -> Result<usize> {
        let mut skipped = 0;
        if count > 0 {
            self.find(|_, _| {
                skipped += 1;
                Ok(skipped == count)
            })?;
        }
        Ok(skipped)
    }

    /// Advances to the next entry whose key and value `accept` returns true for, and returns that entry.
    #[inline]
    pub(crate) fn find(
        &mut self,
        mut accept: impl FnMut(&[u8], &[u8]) -> Result<bool>,
    ) -> Result<Option<TableEntry<'a>>> {
        self.find_dyn(&mut accept)
    }

    fn find_dyn(&mut self, accept: &mut Accept<'_>) -> Result<Option<TableEntry<'a>>> {
        loop {
            if self.merge.is_some()
                && let found @ Some(_) = self.find_merged(accept)?
            {
                return Ok(found);
            }
            if let found @ Some(_) = self.tree.find(accept)? {
                return Ok(found);
            }
            let Some(range) = self.ranges.pop() else { return Ok(None) };
            let cursor =
                self.changes.as_ref().and_then(|all| all.cursor(&range, self.tree.backward));
            self.merge = cursor.map(|cursor| Box::new(Merge { cursor, held: None }));
            self.tree.enter(range);
        }
    }

    /// Like `find`, but also returns `None` once the range's last change has been passed.
    fn find_merged(&mut self, accept: &mut Accept<'_>) -> Result<Option<TableEntry<'a>>> {
        let Some(Merge { cursor, held }) = self.merge.as_deref_mut() else { return Ok(None) };
        loop {
            if let Some(entry) = held.take_if(|entry| cursor.is_ahead_of(&entry.key))
                && accept(&entry.key, &entry.value)?
            {
                return Ok(Some(entry));
            }
            let Some(change) = cursor.peek().cloned() else { break };
            if held.is_none() {
                let mut has_reached_change = false;
                let found = self.tree.find(&mut |key, value| {
                    has_reached_change = !cursor.is_ahead_of(key);
                    if has_reached_change { Ok(true) } else { accept(key, value) }
                })?;
                if found.is_some() && !has_reached_change {
                    return Ok(found);
                }
                *held = found;
            }
            held.take_if(|replaced| *replaced.key == *change.key());
            cursor.advance();
            if change.value().get().map_or(Ok(false), |value| accept(change.key(), value))? {
                let value = Bytes::changed(change.value());
                let key = Bytes(Backing::ChangedKey(change));
                return Ok(value.map(|value| TableEntry { key, value }));
            }
        }
        self.merge = None;
        Ok(None)
    }

    /// Skips the remaining keys that start with `prefix`, as the last returned key must. Returns a scan
    /// of all the keys with that prefix, in the opposite direction.
    pub(crate) fn split_off_reversed(&mut self, prefix: &[u8]) -> Self {
        let mut is_tree_past = false;
        if let Some(Merge { cursor, held }) = self.merge.as_deref_mut() {
            cursor.skip_prefix(prefix);
            held.take_if(|entry| entry.key.starts_with(prefix));
            is_tree_past = held.is_some();
        }
        if !is_tree_past {
            self.tree.skip_prefix(prefix);
        }
        let table =
            Table { tree: self.tree.tree.clone(), changes: self.changes.clone(), queue: None };
        table.scan(vec![KeyRange::prefix(prefix.to_vec())], !self.tree.backward)
    }
}
