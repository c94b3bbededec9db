//! Divides a write to any number of stored documents into *chunks* of bounded memory, all or nothing. The
//! keys are listed before the first change, so no change affects which documents the write meets.

use super::spill::{KeyList, ListCursor};
use crate::engine::Writer;
use crate::error::Result;

/// A chunk ends when its records reach this size. Storing them takes a few times as much memory.
const CHUNK_SIZE: usize = 6 << 20;
/// What each document counts for beyond its records.
const DOCUMENT_OVERHEAD: usize = 256;

/// A write to the documents under these distinct keys.
#[derive(Clone, Copy)]
pub(crate) struct ChunkedWrite<'a> {
    pub(crate) collection: &'a str,
    pub(crate) keys: &'a KeyList,
    /// Whether the caller undoes everything if the write fails.
    pub(crate) is_in_savepoint: bool,
}

/// How far a chunked write has got.
pub(super) struct Progress<'a> {
    keys: &'a KeyList,
    cursor: ListCursor,
    /// The positions, among the keys, at which the current chunk starts and ends.
    start: usize,
    end: usize,
}

impl Progress<'_> {
    /// Passes keys to `add`, which returns the size of the records that it holds for each, until they
    /// fill the next chunk.
    pub(super) fn fill(&mut self, mut add: impl FnMut(Vec<u8>) -> Result<usize>) -> Result<()> {
        let mut size = 0;
        self.start = self.end;
        while size < CHUNK_SIZE
            && let Some([key]) = self.cursor.next(self.keys)?
        {
            size += DOCUMENT_OVERHEAD + 2 * key.len() + add(key)?;
            self.end += 1;
        }
        Ok(())
    }

    /// Returns the position of the chunk's first document, or `None` if the chunk is the whole write.
    pub(super) fn chunk_start(&self) -> Option<usize> {
        (self.start > 0 || !self.is_at_end()).then_some(self.start)
    }

    pub(super) fn is_at_end(&self) -> bool {
        self.end == self.keys.len()
    }
}

impl ChunkedWrite<'_> {
    /// Calls `read` and then `write` for each chunk. `read` must call `Progress::fill` once, and `write`
    /// must change nothing if it fails, since a write of one chunk gets no savepoint.
    pub(super) fn run<C>(
        self,
        writer: &mut Writer<'_>,
        mut read: impl FnMut(&mut Writer<'_>, &mut Progress<'_>) -> Result<C>,
        mut write: impl FnMut(&mut Writer<'_>, C, &Progress<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut progress =
            Progress { keys: self.keys, cursor: ListCursor::default(), start: 0, end: 0 };
        let first = read(writer, &mut progress)?;
        if progress.is_at_end() {
            return write(writer, first, &progress);
        }
        let all = |writer: &mut Writer<'_>| {
            write(writer, first, &progress)?;
            while !progress.is_at_end() {
                let chunk = read(writer, &mut progress)?;
                write(writer, chunk, &progress)?;
            }
            Ok(())
        };
        if self.is_in_savepoint { all(writer) } else { writer.atomically(self.collection, all) }
    }
}
