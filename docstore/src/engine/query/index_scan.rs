//! Reads ids from indexes in each of the three `ScanOrder`s, in bounded memory.

use std::ops::Range;

use super::access_path::{ScanTarget, Scans};
use super::merge::MergedScan;
use crate::backend::{SetScan, SetTable};
use crate::engine::catalog::{Collection, SecondaryIndex};
use crate::engine::index::path::entry_id;
use crate::engine::index::secondary::{split, split_from};
use crate::error::Result;
use crate::model::key::{self, KeyRange};

/// A longer run of ties is rescanned from its other end instead of being buffered.
const MAX_BUFFERED_TIES: usize = 8;
/// How many ids one pass over the index collects: the first pass, and each later one.
const FIRST_BATCH: usize = 1 << 12;
const LATER_BATCH: usize = 1 << 18;

/// An index entry without the scan's prefix: the values of the later columns, then the id's key.
pub(super) struct OwnedEntry {
    bytes: Vec<u8>,
    values_len: usize,
}

impl OwnedEntry {
    pub(super) fn values(&self) -> &[u8] {
        &self.bytes[..self.values_len]
    }

    pub(super) fn id(&self) -> &[u8] {
        &self.bytes[self.values_len..]
    }

    /// Returns the prefix of the values that identifies the entry's run. The prefix stops before the
    /// digest of a shortened key, because digests are unordered.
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

/// The leading columns that have the same values in all entries of a scan, and so need no parsing.
#[derive(Clone, Copy)]
pub(super) struct PrefixSize {
    pub(super) columns: usize,
    pub(super) len: usize,
}

impl PrefixSize {
    #[inline]
    fn entry(self, index: &SecondaryIndex, key: &[u8], value: &[u8]) -> Result<OwnedEntry> {
        // In a damaged index, the key may be shorter.
        let key = key.get(self.len..).unwrap_or_default();
        let values_len = split_from(index, self.columns, key, value)?[0].len();
        let bytes = if value.is_empty() { key.to_vec() } else { [key, value].concat() };
        Ok(OwnedEntry { bytes, values_len })
    }

    fn next(self, scan: &mut SetScan<'_>, index: &SecondaryIndex) -> Result<Option<OwnedEntry>> {
        let mut entry = None;
        scan.find(|key, value| {
            entry = Some(self.entry(index, key, value)?);
            Ok(true)
        })?;
        Ok(entry)
    }
}

#[expect(clippy::large_enum_variant, reason = "there is one for each query, mostly the largest")]
pub(super) enum IndexScan<'a> {
    ByKey(SetScan<'a>, PrefixSize),
    TiesReversed(Box<TiesReversed<'a>>),
    Merged(Box<MergedScan<'a>>),
}

impl<'a> IndexScan<'a> {
    /// `run` is the remainder of a run of ties, which is read before `scan`.
    pub(super) fn ties_reversed(
        scan: SetScan<'a>,
        run: Option<SetScan<'a>>,
        prefix: PrefixSize,
    ) -> Self {
        let long_run = run.map(Box::new);
        let scan = TiesReversed { scan, prefix, peeked: None, ties: Vec::new(), long_run };
        Self::TiesReversed(Box::new(scan))
    }

    pub(super) fn next(&mut self, index: &SecondaryIndex) -> Result<Option<OwnedEntry>> {
        match self {
            Self::ByKey(scan, prefix) => prefix.next(scan, index),
            Self::TiesReversed(scan) => scan.next(index),
            Self::Merged(scan) => scan.next(index),
        }
    }
}

/// Reverses each run of equal values, so that ties come in ascending id order in a descending sort.
pub(super) struct TiesReversed<'a> {
    scan: SetScan<'a>,
    prefix: PrefixSize,
    /// The first entry of the next run.
    peeked: Option<OwnedEntry>,
    /// The current run, to be popped.
    ties: Vec<OwnedEntry>,
    /// The scan over the current run, if it is too long to buffer.
    long_run: Option<Box<SetScan<'a>>>,
}

impl TiesReversed<'_> {
    fn next(&mut self, index: &SecondaryIndex) -> Result<Option<OwnedEntry>> {
        if let Some(run) = &mut self.long_run {
            match self.prefix.next(run, index)? {
                None => self.long_run = None,
                entry => return Ok(entry),
            }
        }
        if self.ties.is_empty() {
            self.ties.extend(self.peeked.take());
            // The start of the keys of the run, if it turns out to be long.
            let mut long = None;
            self.scan.find(|key, value| {
                let entry = self.prefix.entry(index, key, value)?;
                if self.ties.first().is_some_and(|first| first.values() != entry.values()) {
                    self.peeked = Some(entry);
                } else if self.ties.len() == MAX_BUFFERED_TIES {
                    long = Some(key[..key.len().min(self.prefix.len + entry.values_len)].to_vec());
                } else {
                    self.ties.push(entry);
                    return Ok(false);
                }
                Ok(true)
            })?;
            if let Some(start) = long {
                self.ties.clear();
                self.long_run = Some(Box::new(self.scan.split_off_reversed(&start)));
                return self.next(index);
            }
        }
        Ok(self.ties.pop())
    }
}

/// Yields distinct ids in ascending order. Each pass over the ranges collects the next batch.
pub(super) struct IdOrderScan<'a> {
    scans: Scans<'a>,
    batch: usize,
    /// The current batch, to be popped.
    ready: Vec<Vec<u8>>,
    /// The id after which the next batch starts, or `None` after the last batch.
    after: Option<Vec<u8>>,
}

impl<'a> IdOrderScan<'a> {
    /// `needed` is the most ids that will be read, if known.
    pub(super) fn new(scans: Scans<'a>, after: &[u8], needed: Option<usize>) -> Self {
        let batch = needed.map_or(FIRST_BATCH, |needed| needed.clamp(1, LATER_BATCH));
        Self { scans, batch, ready: Vec::new(), after: Some(after.to_vec()) }
    }

    pub(super) fn next(&mut self, collection: &Collection) -> Result<Option<Vec<u8>>> {
        if self.ready.is_empty()
            && let Some(after) = self.after.take()
        {
            let mut ids: Vec<Vec<u8>> = Vec::new();
            // The largest id in the batch, once any had to be left out.
            let mut last: Option<Vec<u8>> = None;
            for (scan, table) in &self.scans {
                let mut excluded = ExcludedIds::read(table, &scan.except)?;
                table.scan(scan.ranges.clone(), false).find(|key, value| {
                    let id = match scan.target {
                        ScanTarget::Documents => key,
                        ScanTarget::Index(i) => split(&collection.indexes[i], key, value)?[1],
                        ScanTarget::Paths(_) => entry_id(key)?,
                    };
                    if id > &after[..]
                        && last.as_ref().is_none_or(|last| id < &last[..])
                        && !excluded.contains(id)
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

/// The ids in `RangeScan::except`. `contains` must be called with ids in ascending order.
struct ExcludedIds {
    bytes: Vec<u8>,
    /// Where each id lies in `bytes`, the smallest last.
    ids: Vec<Range<usize>>,
}

impl ExcludedIds {
    fn read(table: &SetTable<'_>, ranges: &[KeyRange]) -> Result<Self> {
        let (mut bytes, mut ids) = (Vec::new(), Vec::new());
        table.scan(ranges.to_vec(), false).find(|key, _| {
            let start = bytes.len();
            bytes.extend_from_slice(entry_id(key)?);
            ids.push(start..bytes.len());
            Ok(false)
        })?;
        // The ids of each value are already sorted, which the stable sort exploits.
        ids.sort_by(|a, b| bytes[a.clone()].cmp(&bytes[b.clone()]));
        ids.reverse();
        Ok(Self { bytes, ids })
    }

    fn contains(&mut self, id: &[u8]) -> bool {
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
