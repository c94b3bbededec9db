//! Sorts the documents that no index delivers in order. The sorter holds only ids and ranks (byte strings
//! that compare as the documents should), and no more of them than the caller asks for.

use std::collections::BinaryHeap;

use super::request::Sort;
use crate::engine::catalog::Collection;
use crate::model::codec::Damaged;
use crate::model::document::{Doc, ResolvedPath, Selector, push_key};
use crate::model::key;

#[derive(Clone)]
pub(super) struct SortKey {
    pub(super) selector: Selector,
    pub(super) each: bool,
    pub(super) descending: bool,
}

/// A total order: by the keys, and then by id.
#[derive(Clone)]
pub(super) struct SortOrder {
    pub(super) keys: Vec<SortKey>,
    pub(super) ids_descending: bool,
}

/// A position in a sort order, which stays valid when its document is changed or deleted.
pub(super) struct SortPosition {
    /// The key of the document's value for each sort key.
    pub(super) values: Vec<Vec<u8>>,
    pub(super) score: f64,
    pub(super) id: Vec<u8>,
}

fn invert_if(descending: bool, bytes: &mut [u8]) {
    if descending {
        bytes.iter_mut().for_each(|byte| *byte = !*byte);
    }
}

impl SortKey {
    /// Appends the key of the document's value. Of several values in a list, the first in order counts.
    fn push_value(&self, out: &mut Vec<u8>, doc: &Doc<'_>) -> Result<(), Damaged> {
        let start = out.len();
        self.selector.any(doc, self.each, &mut |value| {
            let next = out.len();
            push_key(out, value, &self.selector.collation, doc.names)?;
            if next > start && (out[next..] < out[start..next]) != self.descending {
                out.drain(start..next);
            } else if next > start {
                out.truncate(next);
            }
            Ok(false)
        })?;
        out.extend((out.len() == start).then_some(key::NULL));
        Ok(())
    }
}

impl SortOrder {
    pub(super) fn compile(sorts: &[Sort], collection: &Collection) -> Result<Self, String> {
        let mut keys = Vec::with_capacity(sorts.len());
        for &Sort { ref path, descending } in sorts {
            let ResolvedPath { selector, each, .. } = collection.resolve(path)?;
            if selector.is_id && !path.ignore_case {
                return Ok(Self { keys, ids_descending: descending });
            }
            keys.push(SortKey { selector, each, descending });
        }
        Ok(Self { keys, ids_descending: false })
    }

    /// Replaces `out` with the document's rank.
    pub(super) fn rank(&self, out: &mut Vec<u8>, doc: &Doc<'_>) -> Result<(), Damaged> {
        self.rank_by(out, doc.key, |out, i| self.keys[i].push_value(out, doc))
    }

    pub(super) fn rank_at(&self, position: &SortPosition) -> Result<Vec<u8>, Damaged> {
        let mut rank = Vec::new();
        self.rank_by(&mut rank, &position.id, |out, i| {
            position.values.get(i).map(|value| out.extend_from_slice(value)).ok_or(Damaged)
        })?;
        Ok(rank)
    }

    fn rank_by(
        &self,
        out: &mut Vec<u8>,
        id: &[u8],
        push_value: impl Fn(&mut Vec<u8>, usize) -> Result<(), Damaged>,
    ) -> Result<(), Damaged> {
        out.clear();
        for (i, key) in self.keys.iter().enumerate() {
            let start = out.len();
            push_value(out, i)?;
            invert_if(key.descending, &mut out[start..]);
        }
        let start = out.len();
        out.extend_from_slice(id);
        invert_if(self.ids_descending, &mut out[start..]);
        Ok(())
    }

    pub(super) fn position(&self, doc: &Doc<'_>, score: f64) -> Result<SortPosition, Damaged> {
        let value = |key: &SortKey| {
            let mut value = Vec::new();
            key.push_value(&mut value, doc).map(|()| value)
        };
        let values = self.keys.iter().map(value).collect::<Result<_, _>>()?;
        Ok(SortPosition { values, score, id: doc.key.to_vec() })
    }
}

#[derive(Default)]
pub(super) struct Sorter {
    /// A max-heap of (rank, id, bits of the score).
    kept: BinaryHeap<(Vec<u8>, Vec<u8>, u64)>,
}

impl Sorter {
    /// Keeps the document if it is among the first `keep` so far.
    pub(super) fn offer(&mut self, rank: &[u8], id: &[u8], score: f64, keep: usize) {
        if self.kept.len() < keep {
            self.kept.push((rank.to_vec(), id.to_vec(), score.to_bits()));
        } else if let Some(mut last) = self.kept.peek_mut().filter(|last| rank < &last.0[..]) {
            rank.clone_into(&mut last.0);
            id.clone_into(&mut last.1);
            last.2 = score.to_bits();
        }
    }

    /// Empties the sorter, and returns the ids and scores in reverse order, ready to be popped.
    pub(super) fn take(&mut self) -> Vec<(Vec<u8>, f64)> {
        let mut kept = std::mem::take(&mut self.kept).into_vec();
        kept.sort_unstable();
        kept.into_iter().rev().map(|(_, id, score)| (id, f64::from_bits(score))).collect()
    }
}
