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
    pub(crate) fn append(
        &self,
        tail: Tail,
        record: &mut Vec<u8>,
        durability: Durability,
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
        self.write(position, record)?;
        // The link is written second, so that another process never follows it to nothing.
        link.map_or(Ok(()), |(link, _)| self.write(last, &link))?;
        let tail = if durability == Durability::Immediate { self.sync(tail)? } else { tail };
        Ok((tail, link.map(|_| position)))
    }

    /// Syncs the log, and then says so in its `End` record.
    ///
    /// That record lets other processes see the last commit, and lets recovery tell damage to it from
    /// a torn write. It needs no sync of its own: without it, recovery still keeps a complete record.
    pub(crate) fn sync(&self, Tail { position, .. }: Tail) -> Result<Tail> {
        self.file.sync_data().map_err(convert)?;
        let tail = Tail { position, synced: position.address() };
        // The commit is durable, so it must not fail. The handle reports the failure to the next writer.
        let _ = self.write_end(tail);
        Ok(tail)
    }

    pub(crate) fn write_end(&self, tail: Tail) -> Result<()> {
        self.write(tail.position, &self.encode(RecordKind::End, tail, &[]).0)
    }

    fn encode(&self, kind: RecordKind, at: Tail, changes: &[u8]) -> ([u8; HEADER_LEN], Position) {
        RecordHeader::new(kind, at.position, at.synced, changes).encode(self.layout.salt)
    }

    fn write(&self, at: Position, bytes: &[u8]) -> Result<()> {
        let offset = self.layout.extent(at.segment).bytes().start + u64::from(at.offset);
        self.file.write(offset, bytes).map_err(convert)
    }
}
