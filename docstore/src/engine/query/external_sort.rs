//! An external merge sort. Items are collected in a buffer, and each full buffer is sorted and *spilled*
//! to a temporary file as one segment. The segments are then merged, in one pass.
//!
//! The file has no name, so the system removes it when it is closed or the process dies.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;

#[cfg(not(test))]
use tempfile::tempfile as temporary_file;

#[cfg(test)]
use super::tests::temporary_file;
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, push_part, take_part};
use crate::model::key::sort_by_bytes;

/// The size at which the buffer is spilled. The unit tests need a small one.
const BUFFER_SIZE: usize = if cfg!(test) { 100 } else { 8 << 20 };
/// The bounds of one read or write. While merging, the segments share `BUFFER_SIZE` between them.
const MIN_TRANSFER: usize = if cfg!(test) { 7 } else { 4 << 10 };
const MAX_TRANSFER: usize = 128 << 10;

/// What is sorted, in ascending order of `rank`.
pub(super) struct Item<'a> {
    pub(super) rank: &'a [u8],
    pub(super) id: &'a [u8],
    pub(super) record: &'a [u8],
    pub(super) score: f64,
}

impl<'a> Item<'a> {
    fn write(&self, out: &mut Vec<u8>) {
        [self.rank, self.id, self.record].into_iter().for_each(|part| push_part(out, part));
        out.extend(self.score.to_le_bytes());
    }

    /// Returns the item at the start of `bytes`, and its length. Fails if it is incomplete.
    fn read(bytes: &'a [u8]) -> Result<(Self, usize), Damaged> {
        let mut rest = bytes;
        let (rank, id, record) =
            (take_part(&mut rest)?, take_part(&mut rest)?, take_part(&mut rest)?);
        let (score, rest) = rest.split_first_chunk().ok_or(Damaged)?;
        Ok((Self { rank, id, record, score: f64::from_le_bytes(*score) }, bytes.len() - rest.len()))
    }
}

#[derive(Default)]
pub(super) struct ExternalSorter {
    buffer: Vec<u8>,
    /// The start and the end of each item in `buffer`.
    items: Vec<(usize, usize)>,
    /// The file, once there is one, and where each segment lies in it.
    file: Option<File>,
    segments: Vec<Range<u64>>,
}

impl ExternalSorter {
    /// Spills the buffer if it is full. Returns false if no temporary file can be made for that.
    pub(super) fn make_room(&mut self) -> Result<bool> {
        if self.buffer.len() + size_of_val(&self.items[..]) < BUFFER_SIZE {
            return Ok(true);
        }
        let Ok(file) = self.file.take().map_or_else(temporary_file, Ok) else { return Ok(false) };
        self.spill(&file).map_err(failed)?;
        self.file = Some(file);
        Ok(true)
    }

    pub(super) fn push(&mut self, item: Item<'_>) {
        let start = self.buffer.len();
        item.write(&mut self.buffer);
        self.items.push((start, self.buffer.len()));
    }

    /// Empties the sorter, and returns its items.
    pub(super) fn finish(&mut self) -> Result<SortedItems> {
        let Some(file) = self.file.take() else {
            self.sort();
            let Self { buffer, items, .. } = std::mem::take(self);
            return Ok(SortedItems::InMemory(buffer, items.into_iter()));
        };
        self.spill(&file).map_err(failed)?;
        let segments = std::mem::take(self).segments;
        Merge::new(file, segments).map(SortedItems::Spilled).map_err(failed)
    }

    fn sort(&mut self) {
        let rank = |&(start, _): &(usize, usize)| {
            take_part(&mut &self.buffer[start..]).expect("an item starts with its rank")
        };
        sort_by_bytes(&mut self.items, &rank);
    }

    fn spill(&mut self, file: &File) -> io::Result<()> {
        self.sort();
        let mut out = BufWriter::with_capacity(MAX_TRANSFER, file);
        self.items
            .drain(..)
            .try_for_each(|(start, end)| out.write_all(&self.buffer[start..end]))?;
        let start = self.segments.last().map_or(0, |last| last.end);
        self.segments.push(start..start + self.buffer.len() as u64);
        self.buffer.clear();
        out.flush()
    }
}

pub(super) enum SortedItems {
    InMemory(Vec<u8>, std::vec::IntoIter<(usize, usize)>),
    Spilled(Merge),
}

impl SortedItems {
    pub(super) fn next(&mut self) -> Result<Option<Item<'_>>> {
        let bytes = match self {
            Self::InMemory(buffer, items) => items.next().map(|(start, end)| &buffer[start..end]),
            Self::Spilled(merge) => merge.next().map_err(failed)?,
        };
        Ok(bytes.map(|bytes| Item::read(bytes).expect("the item is complete").0))
    }
}

pub(super) struct Merge {
    file: File,
    segments: Vec<Segment>,
    /// The rank of each segment's current item, with the segment's position.
    heads: BinaryHeap<Reverse<(Vec<u8>, usize)>>,
    /// Whether the first of the heads has been returned.
    is_started: bool,
    transfer: usize,
}

struct Segment {
    /// The part of the file that is still to be read.
    unread: Range<u64>,
    buffer: Vec<u8>,
    /// Where the current item lies in `buffer`.
    current: Range<usize>,
}

impl Merge {
    fn new(file: File, places: Vec<Range<u64>>) -> io::Result<Self> {
        let transfer = (BUFFER_SIZE / places.len()).clamp(MIN_TRANSFER, MAX_TRANSFER);
        let (mut segments, mut heads) = (Vec::new(), BinaryHeap::new());
        for (position, unread) in places.into_iter().enumerate() {
            let mut segment = Segment { unread, buffer: Vec::new(), current: 0..0 };
            let mut rank = Vec::new();
            if segment.advance(&file, transfer, &mut rank)? {
                heads.push(Reverse((rank, position)));
            }
            segments.push(segment);
        }
        Ok(Self { file, segments, heads, is_started: false, transfer })
    }

    /// Returns the bytes of the next item.
    fn next(&mut self) -> io::Result<Option<&[u8]>> {
        if std::mem::replace(&mut self.is_started, true)
            && let Some(mut head) = self.heads.peek_mut()
        {
            let Reverse((rank, position)) = &mut *head;
            if !self.segments[*position].advance(&self.file, self.transfer, rank)? {
                PeekMut::pop(head);
            }
        }
        let first = self.heads.peek().map(|Reverse((_, position))| &self.segments[*position]);
        Ok(first.map(|segment| &segment.buffer[segment.current.clone()]))
    }
}

impl Segment {
    /// Moves to the next item, and copies its rank. Returns false at the end of the segment.
    fn advance(
        &mut self,
        mut file: &File,
        transfer: usize,
        rank: &mut Vec<u8>,
    ) -> io::Result<bool> {
        loop {
            let start = self.current.end;
            if let Ok((item, len)) = Item::read(&self.buffer[start..]) {
                item.rank.clone_into(rank);
                self.current = start..start + len;
                return Ok(true);
            }
            self.buffer.drain(..start);
            self.current = 0..0;
            let kept = self.buffer.len();
            let more = (self.unread.end - self.unread.start).min(transfer as u64);
            if more == 0 {
                return if kept == 0 { Ok(false) } else { Err(io::ErrorKind::InvalidData.into()) };
            }
            self.buffer.reserve_exact(more as usize);
            self.buffer.resize(kept + more as usize, 0);
            file.seek(SeekFrom::Start(self.unread.start))?;
            file.read_exact(&mut self.buffer[kept..])?;
            self.unread.start += more;
        }
    }
}

#[cold]
fn failed(cause: io::Error) -> Error {
    let folder = std::env::temp_dir();
    let action =
        format!("cannot sort a query's results in a temporary file in {}", folder.display());
    Error::Io { action, cause }
}
