//! Queues, in which a direct transaction collects a table's new entries without sorting them into the layer.
//!
//! A loop of writes looks up single keys, and never scans. A queue takes a key for the price of a copy,
//! finds it by its hash, and is sorted once, on its way to the tree. It is newer than the layer's changes
//! to its table. Once the table is scanned, or changed in another way, the queue takes no more keys.

mod positions;

use std::sync::OnceLock;

use self::positions::Positions;
use super::bytes::compare_keys;
use super::layer::{TableChanges, TableKind};
use super::tree::{TableId, TreeTransaction};
use crate::error::Result;
use crate::model::key::sort_by_bytes;

/// Entries that only extend their table gain nothing by waiting, so they go to the tree at this size,
/// while they are still in the processor's cache.
const MAX_APPENDED: usize = if cfg!(test) { 2 << 10 } else { 128 << 10 };

/// The offsets in a queue's buffer of an entry's key, of its value, and of its end.
type Span = [u32; 3];

/// A change that a queue can take.
#[derive(Clone, Copy)]
pub(super) enum Queued<'v> {
    /// Adds a key to a packed table.
    Key,
    /// Sets an entry of a plain table. `exists` says whether the table has its key already.
    Entry { value: &'v [u8], exists: bool },
}

pub(super) struct Queue {
    pub(super) table: TableId,
    pub(super) kind: TableKind,
    commit: u64,
    bytes: Vec<u8>,
    spans: Vec<Span>,
    /// In a plain table, the position of each entry, unless `is_appended`.
    positions: Positions,
    /// In a plain table, a key that none of the table's keys exceeds, in the queue or elsewhere.
    pub(super) last: Vec<u8>,
    /// Whether each entry's key was the greatest of a plain table when it came.
    is_appended: bool,
    /// The layer's changes to the table with the queue applied, once the table has been scanned.
    merged: OnceLock<TableChanges>,
}

impl Queue {
    pub(super) fn new(table: TableId, kind: TableKind, last: Vec<u8>, commit: u64) -> Self {
        let (bytes, spans, positions, merged) = Default::default();
        let is_appended = kind != TableKind::Packed;
        Self { table, kind, commit, bytes, spans, positions, last, is_appended, merged }
    }

    /// Returns `Some(None)` if a plain table is certain to lack the key, and `None` if the layer or the
    /// tree may have it.
    #[inline]
    pub(super) fn get(&self, key: &[u8]) -> Option<Option<&[u8]>> {
        if compare_keys(key, &self.last).is_gt() {
            return Some(None);
        }
        self.position(key).map(|position| Some(entry(&self.bytes, &self.spans[position]).1))
    }

    #[inline]
    fn position(&self, key: &[u8]) -> Option<usize> {
        let compare = |span: &Span| compare_keys(entry(&self.bytes, span).0, key);
        match self.is_appended {
            true => self.spans.binary_search_by(compare).ok(),
            false => self.positions.find(key, |position| compare(&self.spans[position]).is_eq()),
        }
    }

    /// Returns false if the queue takes no more changes.
    pub(super) fn push(&mut self, key: &[u8], change: Queued<'_>) -> bool {
        if self.merged.get().is_some() {
            return false;
        }
        match change {
            Queued::Key => self.spans.push(append(&mut self.bytes, key, &[])),
            Queued::Entry { value, exists } => match exists.then(|| self.position(key)).flatten() {
                Some(position) => self.replace(position, key, value),
                None => self.add(key, value, exists),
            },
        }
        true
    }

    fn replace(&mut self, position: usize, key: &[u8], value: &[u8]) {
        let [_, start, end] = self.spans[position].map(|offset| offset as usize);
        match end - start == value.len() {
            true => self.bytes[start..end].copy_from_slice(value),
            false => self.spans[position] = append(&mut self.bytes, key, value),
        }
    }

    fn add(&mut self, key: &[u8], value: &[u8], exists: bool) {
        if compare_keys(key, &self.last).is_gt() {
            key.clone_into(&mut self.last);
        } else if std::mem::take(&mut self.is_appended) {
            self.spans.iter().for_each(|span| self.positions.push(entry(&self.bytes, span).0));
        }
        if !self.is_appended {
            self.positions.push(key);
        }
        self.spans.push(append(&mut self.bytes, key, value));
        if let TableKind::Plain { len } = &mut self.kind {
            *len = len.saturating_add((!exists).into());
        }
    }

    /// Returns roughly the memory that the entries take, in bytes.
    pub(super) fn size(&self) -> usize {
        self.bytes.len() + size_of_val(&self.spans[..]) + self.positions.size()
    }

    /// Returns whether the queue should go to its tree now, although there is memory to spare.
    pub(super) fn is_due(&self) -> bool {
        self.is_appended && self.bytes.len() >= MAX_APPENDED
    }

    /// Returns the `earlier` changes to the table, which the layer has, with the queue applied.
    pub(super) fn merged(&self, earlier: Option<&TableChanges>) -> &TableChanges {
        self.merged.get_or_init(|| {
            let mut changes = earlier.cloned().unwrap_or_else(|| TableChanges::new(self.kind));
            for (key, value) in self.spans.iter().map(|span| entry(&self.bytes, span)) {
                changes.set(self.kind, key, Some(value), self.commit);
            }
            changes
        })
    }

    /// Moves the entries to their tree, which must have the layer's changes already.
    pub(super) fn flush(&mut self, trees: &mut TreeTransaction<'_>) -> Result<()> {
        let key = |span: &Span| entry(&self.bytes, span).0;
        if !self.is_appended {
            sort_by_bytes(&mut self.spans, &key);
        }
        if self.kind == TableKind::Packed {
            self.spans.dedup_by(|a, b| key(a) == key(b));
            trees.edit_packed(self.table, [].into_iter(), self.spans.iter().map(key))?;
        } else {
            trees.insert_sorted(
                self.table,
                self.spans.iter().map(|span| entry(&self.bytes, span)),
            )?;
        }
        if self.is_appended {
            self.bytes.clear();
            self.spans.clear();
            self.merged.take();
        } else {
            *self = Self::new(self.table, self.kind, std::mem::take(&mut self.last), self.commit);
        }
        Ok(())
    }
}

#[inline]
fn entry<'b>(bytes: &'b [u8], span: &Span) -> (&'b [u8], &'b [u8]) {
    let [start, middle, end] = span.map(|offset| offset as usize);
    (&bytes[start..middle], &bytes[middle..end])
}

#[inline]
fn append(bytes: &mut Vec<u8>, key: &[u8], value: &[u8]) -> Span {
    let start = bytes.len();
    bytes.extend_from_slice(key);
    bytes.extend_from_slice(value);
    [start, start + key.len(), bytes.len()].map(|offset| offset as u32)
}
