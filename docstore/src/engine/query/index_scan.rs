//! The three orders in which indexes hand out ids, each in bounded memory.

use std::ops::Range;

use super::access_path::{RangeScan, Via};
use crate::backend::{SetScan, SetTable};
use crate::engine::catalog::{Collection, SecondaryIndex};
use crate::engine::index::path::entry_id;
use crate::engine::index::secondary::split;
use crate::error::Result;
use crate::model::key::{self, KeyRange};

/// A longer run of ties is scanned again from its other end, and not buffered.
const MAX_BUFFERED_TIES: usize = 16;
/// How many ids one pass over the index collects: the first pass, and each later one.
const FIRST_BATCH: usize = 1 << 12;
const LATER_BATCH: usize = 1 << 18;

/// An index entry: its values, then the id's key.
pub(super) struct Hit {
    bytes: Vec<u8>,
    values_len: usize,
}

impl Hit {
    fn values(&self) -> &[u8] {
        &self.bytes[..self.values_len]
    }

    /// The start of the values that is the same throughout a run to be sorted. It ends before
    /// a digest, which has no order.
    pub(super) fn run(&self, columns: usize) -> &[u8] {
        let (values, mut end) = (self.values(), 0);
        for _ in 0..columns {
            match key::shortened_len(&values[end..]) {
                Some(len) if len <= key::PREFIX_LEN => end += len,
                _ => return &values[..values.len().min(end + key::PREFIX_LEN)],
            }
        }
        &values[..end]
    }

    pub(super) fn into_id(mut self) -> Vec<u8> {
        self.bytes.drain(..self.values_len);
        self.bytes
    }
}

#[expect(clippy::large_enum_variant, reason = "there is one for each query, mostly the largest")]
pub(super) enum IndexScan<'a> {
    Straight(SetScan<'a>),
    TiesReversed(Box<TiesReversed<'a>>),
}

impl<'a> IndexScan<'a> {
    /// `run` is the rest of a run of ties, to be given before `scan`.
    pub(super) fn ties_reversed(scan: SetScan<'a>, run: Option<SetScan<'a>>) -> Self {
        let scan = TiesReversed { scan, ahead: None, ties: Vec::new(), long_run: run };
        Self::TiesReversed(Box::new(scan))
    }

    pub(super) fn next(&mut self, index: &SecondaryIndex) -> Result<Option<Hit>> {
        match self {
            Self::Straight(scan) => next_hit(scan, index),
            Self::TiesReversed(scan) => scan.next(index),
        }
    }
}

fn next_hit(scan: &mut SetScan<'_>, index: &SecondaryIndex) -> Result<Option<Hit>> {
    let mut hit = None;
    scan.find(|key, value| {
        let parts = split(index, key, value)?;
        hit = Some(Hit { bytes: parts.concat(), values_len: parts[0].len() });
        Ok(true)
    })?;
    Ok(hit)
}

/// Ties go by ascending id even in a descending sort, which a backward scan alone would not do.
pub(super) struct TiesReversed<'a> {
    scan: SetScan<'a>,
    /// The first entry of the next run.
    ahead: Option<Hit>,
    /// The current run, to be popped.
    ties: Vec<Hit>,
    long_run: Option<SetScan<'a>>,
}

impl TiesReversed<'_> {
    fn next(&mut self, index: &SecondaryIndex) -> Result<Option<Hit>> {
        if let Some(run) = &mut self.long_run {
            match next_hit(run, index)? {
                None => self.long_run = None,
                hit => return Ok(hit),
            }
        }
        if self.ties.is_empty() {
            self.ties.extend(self.ahead.take());
            while let Some(hit) = next_hit(&mut self.scan, index)? {
                if self.ties.first().is_some_and(|first| first.values() != hit.values()) {
                    self.ahead = Some(hit);
                    break;
                }
                if self.ties.len() == MAX_BUFFERED_TIES {
                    self.ties.clear();
                    self.long_run = Some(self.scan.split_off_reversed(hit.values()));
                    return self.next(index);
                }
                self.ties.push(hit);
            }
        }
        Ok(self.ties.pop())
    }
}

/// Each pass over the legs picks the smallest ids that are still to come.
pub(super) struct ById<'a> {
    legs: Vec<(RangeScan, SetTable<'a>)>,
    batch: usize,
    /// The current batch, to be popped.
    ready: Vec<Vec<u8>>,
    /// Where the next batch starts, or `None` if there is no other.
    after: Option<Vec<u8>>,
}

impl<'a> ById<'a> {
    /// `needed` is the most ids that will be asked for, if that is known.
    pub(super) fn new(
        legs: Vec<(RangeScan, SetTable<'a>)>,
        after: &[u8],
        needed: Option<usize>,
    ) -> Self {
        let batch = needed.map_or(FIRST_BATCH, |needed| needed.clamp(1, LATER_BATCH));
        Self { legs, batch, ready: Vec::new(), after: Some(after.to_vec()) }
    }

    pub(super) fn next(&mut self, collection: &Collection) -> Result<Option<Vec<u8>>> {
        if self.ready.is_empty()
            && let Some(after) = self.after.take()
        {
            let mut ids: Vec<Vec<u8>> = Vec::new();
            // The largest id in the batch, once any had to be left out.
            let mut last: Option<Vec<u8>> = None;
            for (leg, table) in &self.legs {
                let mut left_out = LeftOut::read(table, &leg.except)?;
                table.scan(leg.ranges.clone(), false).find(|key, value| {
                    let id = match leg.via {
                        Via::Documents => key,
                        Via::Index(index) => split(&collection.indexes[index], key, value)?[1],
                        Via::Paths(_) => entry_id(key)?,
                    };
                    if id > &after[..]
                        && last.as_ref().is_none_or(|last| id < &last[..])
                        && !left_out.has_next(id)
                    {
                        ids.push(id.to_vec());
                        if ids.len() >= 2 * self.batch {
                            keep_smallest(&mut ids, self.batch, &mut last);
                        }
                    }
                    Ok(false)
                })?;
            }
            keep_smallest(&mut ids, usize::MAX, &mut last);
            ids.reverse();
            (self.ready, self.after, self.batch) = (ids, last, LATER_BATCH);
        }
        Ok(self.ready.pop())
    }
}

/// The ids of some entries of a path index, to be compared with ids that come in ascending order.
struct LeftOut {
    bytes: Vec<u8>,
    /// Where each id lies in `bytes`, the smallest last.
    ids: Vec<Range<usize>>,
}

impl LeftOut {
    fn read(table: &SetTable<'_>, ranges: &[KeyRange]) -> Result<Self> {
        let (mut bytes, mut ids) = (Vec::new(), Vec::new());
        table.scan(ranges.to_vec(), false).find(|key, _| {
            let start = bytes.len();
            bytes.extend_from_slice(entry_id(key)?);
            ids.push(start..bytes.len());
            Ok(false)
        })?;
        // The entries of each value are in order already, which the stable sort makes use of.
        ids.sort_by(|one, other| bytes[one.clone()].cmp(&bytes[other.clone()]));
        ids.reverse();
        Ok(Self { bytes, ids })
    }

    fn has_next(&mut self, id: &[u8]) -> bool {
        while self.ids.pop_if(|next| &self.bytes[next.clone()] < id).is_some() {}
        self.ids.last().is_some_and(|next| &self.bytes[next.clone()] == id)
    }
}

fn keep_smallest(ids: &mut Vec<Vec<u8>>, count: usize, last: &mut Option<Vec<u8>>) {
    ids.sort_unstable();
    ids.dedup();
    if ids.len() > count {
        ids.truncate(count);
        *last = ids.last().cloned();
    }
}
