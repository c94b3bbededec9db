//! Writes records at the end of the log. The caller must be the only writer.

use redb::StorageBackend;

use super::record::{HEADER_LEN, Position, RecordHeader, RecordKind};
use super::{Log, Tail};
use crate::backend::embedded::error::convert;
use crate::backend::embedded::store::Durability;
use crate::error::Result;

impl Log<'_> {
    /// Returns whether the record, and the `End` record after it, fit at this offset of a segment.
    pub(crate) fn has_room(&self, (segment, offset): (u32, u32), record: &[u8]) -> bool {
        let len = record.len().next_multiple_of(HEADER_LEN) + HEADER_LEN;
        u64::from(offset) + len as u64 <= self.layout.extent(segment).capacity()
    }

    /// Appends a commit's record, and returns the new tail. If the record starts a segment because the
    /// last one is full, this also returns the start of that segment, whose extent must be free.
    /// `is_checkpoint_due` says that the file may have many unsynced pages that are not the log's.
    pub(crate) fn append(
        &self,
        tail: Tail,
        record: &mut Vec<u8>,
        durability: Durability,
        is_checkpoint_due: bool,
    ) -> Result<(Tail, Option<Position>)> {
        let Tail { position: last, synced } = tail;
        let link = (!self.has_room((last.segment, last.offset), record))
            .then(|| self.encode(RecordKind::NextSegment, tail, &[]));
        let position = link.map_or(last, |(_, next)| next);
        let kind = match durability {
            Durability::Immediate => RecordKind::Commit,
            Durability::Deferred => RecordKind::DeferredCommit,
        };
        let (header, end) = self.encode(kind, Tail { position, synced }, &record[HEADER_LEN..]);
        let tail = Tail { position: end, synced };
        record[..HEADER_LEN].copy_from_slice(&header);
        record.resize(record.len().next_multiple_of(HEADER_LEN), 0);
        record.extend(self.encode(RecordKind::End, tail, &[]).0);
        let is_only_unsynced = link.is_none() && synced == position.address();
        if kind == RecordKind::Commit
            && is_checkpoint_due
            && is_only_unsynced
            && self.file.write_synced(self.offset(position), record).map_err(convert)?
        {
            return Ok((self.mark_synced(end), None));
        }
        self.write(position, record)?;
        // The link is written second, so that another process never follows it to nothing.
        link.map_or(Ok(()), |(link, _)| self.write(last, &link))?;
        let tail = if durability == Durability::Immediate { self.sync(tail)? } else { tail };
        Ok((tail, link.map(|_| position)))
    }

    pub(crate) fn sync(&self, tail: Tail) -> Result<Tail> {
        self.file.sync_data().map_err(convert)?;
        Ok(self.mark_synced(tail.position))
    }

    /// Says in the `End` record that the log is on the disk.
    ///
    /// That record lets other processes see the last commit, and lets recovery tell damage to it from
    /// a torn write. It needs no sync of its own: without it, recovery still keeps a complete record.
    fn mark_synced(&self, position: Position) -> Tail {
        let tail = Tail { position, synced: position.address() };
        // The commit is durable, so it must not fail. The handle reports the failure to the next writer.
        let _ = self.write_end(tail);
        tail
    }

    /// Like `sync`, for records that another writer has left unsynced. They are written again first:
    /// after a failed sync, the operating system keeps such bytes in its cache and never retries them.
    pub(crate) fn confirm(&self, tail: Tail) -> Result<Tail> {
        let (first, last) = ((tail.synced >> 32) as u32, tail.position.segment);
        for segment in first.max(self.layout.start.segment)..=last {
            let extent = self.layout.extent(segment).bytes();
            let start = extent.start + if segment == first { tail.synced & 0xFFFF_FFFF } else { 0 };
            let end = if segment == last {
                extent.start + u64::from(tail.position.offset)
            } else {
                extent.end
            };
            let mut bytes = vec![0; end.saturating_sub(start) as usize];
            if !bytes.is_empty() {
                self.file
                    .read(start, &mut bytes)
                    .and_then(|()| self.file.write(start, &bytes))
                    .map_err(convert)?;
            }
        }
        self.sync(tail)
    }

    /// Returns whether the log still ends as this writer left it.
    pub(crate) fn ends_at(&self, tail: Tail) -> bool {
        let mut found = [0; HEADER_LEN];
        let read = self.file.read(self.offset(tail.position), &mut found);
        read.is_ok() && found == self.encode(RecordKind::End, tail, &[]).0
    }

    pub(crate) fn write_end(&self, tail: Tail) -> Result<()> {
        self.write(tail.position, &self.encode(RecordKind::End, tail, &[]).0)
    }

    fn encode(&self, kind: RecordKind, at: Tail, changes: &[u8]) -> ([u8; HEADER_LEN], Position) {
        RecordHeader::new(kind, at.position, at.synced, changes).encode(self.layout.salt)
    }

    fn offset(&self, at: Position) -> u64 {
        self.layout.extent(at.segment).bytes().start + u64::from(at.offset)
    }

    fn write(&self, at: Position, bytes: &[u8]) -> Result<()> {
        self.file.write(self.offset(at), bytes).map_err(convert)
    }
}
