//! Merges scans of one index that each have their own values in the leading columns. The entries come in
//! the order of the later columns, so a query for several values can stop at its limit.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::index_scan::{IndexScan, OwnedEntry};
use crate::engine::catalog::SecondaryIndex;
use crate::error::Result;

pub(super) struct MergedScan<'a> {
    scans: Vec<IndexScan<'a>>,
    /// The next entry of each scan that is neither at its end nor in `due`.
    heads: BinaryHeap<Head>,
    /// The positions of the scans whose next entry is still to be read.
    due: Vec<usize>,
    direction: Direction,
}

#[derive(Clone, Copy)]
struct Direction {
    values_descending: bool,
    ids_descending: bool,
}

/// The next entry of a scan. The greatest head is the one that comes first.
struct Head {
    entry: OwnedEntry,
    scan: usize,
    direction: Direction,
}

impl Ord for Head {
    fn cmp(&self, other: &Self) -> Ordering {
        let compare = |a: &[u8], b: &[u8], descending| if descending { a.cmp(b) } else { b.cmp(a) };
        let (a, b) = (&self.entry, &other.entry);
        compare(a.values(), b.values(), self.direction.values_descending)
            .then_with(|| compare(a.id(), b.id(), self.direction.ids_descending))
    }
}

impl PartialOrd for Head {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Head {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Head {}

impl<'a> MergedScan<'a> {
    /// Each scan must yield its entries in the directions given.
    pub(super) fn new(
        scans: Vec<IndexScan<'a>>,
        values_descending: bool,
        ids_descending: bool,
    ) -> Self {
        let (heads, due) = (BinaryHeap::with_capacity(scans.len()), (0..scans.len()).collect());
        Self { scans, heads, due, direction: Direction { values_descending, ids_descending } }
    }

    pub(super) fn next(&mut self, index: &SecondaryIndex) -> Result<Option<OwnedEntry>> {
        while let Some(position) = self.due.pop() {
            if let Some(entry) = self.scans[position].next(index)? {
                self.heads.push(Head { entry, scan: position, direction: self.direction });
            }
        }
        let Some(first) = self.heads.pop() else { return Ok(None) };
        self.due.push(first.scan);
        // A document whose list holds several of the values is in several scans, at the same place.
        while self.heads.peek() == Some(&first) {
            self.due.extend(self.heads.pop().map(|repeat| repeat.scan));
        }
        Ok(Some(first.entry))
    }
}
