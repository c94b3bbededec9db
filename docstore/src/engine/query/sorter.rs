//! Sorts the documents that no index delivers in order. It holds sort keys and ids, never
//! documents, and no more of them than the query can return.

use std::collections::BinaryHeap;

use super::request::Sort;
use crate::engine::catalog::Collection;
use crate::engine::codec::Damaged;
use crate::engine::document::{Doc, Selector, push_key};

pub(super) struct SortKey {
    pub(super) selector: Selector,
    pub(super) descending: bool,
}

/// A total order: by the keys, and then by id.
pub(super) struct SortOrder {
    pub(super) keys: Vec<SortKey>,
    pub(super) ids_descending: bool,
}

impl SortOrder {
    pub(super) fn compile(sorts: &[Sort], collection: &Collection) -> Result<Self, String> {
        let mut keys = Vec::with_capacity(sorts.len());
        for &Sort { ref path, descending } in sorts {
            let (selector, _) = Selector::resolve(path, &collection.schema, &collection.names)?;
            if selector.is_id {
                return Ok(Self { keys, ids_descending: descending });
            }
            keys.push(SortKey { selector, descending });
        }
        Ok(Self { keys, ids_descending: false })
    }

    /// Appends bytes that compare as the documents should.
    fn push_rank(&self, out: &mut Vec<u8>, doc: &Doc<'_>) -> Result<(), Damaged> {
        let invert = |bytes: &mut [u8]| bytes.iter_mut().for_each(|byte| *byte = !*byte);
        for key in &self.keys {
            let start = out.len();
            key.selector.any(doc, false, &mut |value| {
                let next = out.len();
                push_key(out, value, key.selector.collation, doc.names)?;
                if key.descending {
                    invert(&mut out[next..]);
                }
                // Of several values under a list, the one that comes first counts.
                if next > start && out[next..] < out[start..next] {
                    out.drain(start..next);
                } else if next > start {
                    out.truncate(next);
                }
                Ok(false)
            })?;
        }
        let start = out.len();
        out.extend_from_slice(doc.key);
        if self.ids_descending {
            invert(&mut out[start..]);
        }
        Ok(())
    }
}

pub(super) struct Sorter {
    order: SortOrder,
    /// Ranks and ids, with the one that would come last on top.
    kept: BinaryHeap<(Vec<u8>, Vec<u8>)>,
    rank: Vec<u8>,
}

impl Sorter {
    pub(super) fn new(order: SortOrder) -> Self {
        Self { order, kept: BinaryHeap::new(), rank: Vec::new() }
    }

    /// Keeps the document if it is among the first `keep` so far.
    pub(super) fn offer(&mut self, doc: &Doc<'_>, keep: usize) -> Result<(), Damaged> {
        self.rank.clear();
        self.order.push_rank(&mut self.rank, doc)?;
        if self.kept.len() < keep {
            self.kept.push((self.rank.clone(), doc.key.to_vec()));
        } else if let Some(mut last) = self.kept.peek_mut().filter(|last| self.rank < last.0) {
            last.0.clone_from(&self.rank);
            doc.key.clone_into(&mut last.1);
        }
        Ok(())
    }

    /// Empties the sorter. The ids come last first, to be popped.
    pub(super) fn take(&mut self) -> Vec<Vec<u8>> {
        let mut kept = std::mem::take(&mut self.kept).into_vec();
        kept.sort_unstable();
        kept.into_iter().rev().map(|(_, id)| id).collect()
    }
}
