//! Reads records from the log into the layer, after a crash or after another process has written them.
//!
//! An invalid record ends the log. It is either a write that a crash tore, or damage. Each header says
//! how much of the log was on the disk when it was written, so a later header can prove damage.

use redb::StorageBackend;

use super::record::{HEADER_LEN, Position, RecordHeader, RecordKind, segment_tag};
use super::{Log, LogContent};
use crate::backend::embedded::changes;
use crate::backend::embedded::error::convert;
use crate::error::{Error, Result};

const MAX_READ: usize = 256 << 10;

/// How the readable part of the log ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ending {
    /// With an `End` record, or with a commit that its writer is still syncing.
    Clean,
    /// With bytes that are no valid record.
    Invalid,
}

/// Reads ahead in steps that grow, since most calls find nothing new, and recovery reads megabytes.
struct LogReader<'a> {
    log: Log<'a>,
    buffer: Vec<u8>,
    /// The offset of the buffer in the file.
    start: u64,
}

impl<'a> LogReader<'a> {
    fn new(log: Log<'a>) -> Self {
        Self { log, buffer: Vec::new(), start: 0 }
    }

    /// Returns `None` if the bytes would lie beyond the segment's extent.
    fn read(&mut self, (segment, offset): (u32, u32), len: usize) -> Result<Option<&[u8]>> {
        let extent = self.log.layout.extent(segment).bytes();
        let start = extent.start + u64::from(offset);
        if start + len as u64 > extent.end {
            return Ok(None);
        }
        if start < self.start || start + len as u64 > self.start + self.buffer.len() as u64 {
            let wanted = (64 * self.buffer.len()).min(MAX_READ).max(len);
            self.buffer.resize(wanted.min((extent.end - start) as usize), 0);
            self.log.file.read(start, &mut self.buffer).map_err(convert)?;
            self.start = start;
        }
        Ok(Some(&self.buffer[(start - self.start) as usize..][..len]))
    }

    /// Returns the header that continues the log at `at`, and the position after its record.
    fn header(&mut self, at: Position) -> Result<Option<(RecordHeader, Position)>> {
        let (salt, place) = (self.log.layout.salt, (at.segment, at.offset));
        let bytes = self.read(place, HEADER_LEN)?.and_then(<[u8]>::first_chunk);
        let found = bytes.and_then(|bytes| RecordHeader::decode(bytes, salt, place));
        Ok(found.filter(|(header, _)| header.position == at))
    }
}

impl Log<'_> {
    /// Applies the records beyond the content's tail. `is_abandoned` is asked about a commit that is not
    /// known to be on the disk, and must return whether its writer is gone.
    pub(crate) fn replay(
        &self,
        content: &mut LogContent,
        is_abandoned: &dyn Fn() -> bool,
    ) -> Result<Ending> {
        let mut reader = LogReader::new(*self);
        loop {
            let at = content.tail.position;
            let Some((header, next)) = reader.header(at)? else { return Ok(Ending::Invalid) };
            content.tail.synced = content.tail.synced.max(header.synced);
            match header.kind {
                RecordKind::End => return Ok(Ending::Clean),
                // A third segment can only follow a checkpoint that this layout predates.
                RecordKind::NextSegment if content.full_segment.is_some() => {
                    return Ok(Ending::Invalid);
                }
                RecordKind::NextSegment => content.end_segment(self.layout.salt, next),
                RecordKind::Commit | RecordKind::DeferredCommit => {
                    let place = (at.segment, at.offset);
                    // Reading the next header with the record keeps both in the buffer.
                    let len = (next.offset - at.offset) as usize + HEADER_LEN;
                    if reader.read(place, len)?.is_none() {
                        return Ok(Ending::Invalid);
                    }
                    let following = reader.header(next)?.map(|(following, _)| following);
                    let is_synced = following.is_some_and(|later| later.synced >= next.address());
                    if header.kind == RecordKind::Commit && !is_synced {
                        if !is_abandoned() {
                            return Ok(following.map_or(Ending::Invalid, |_| Ending::Clean));
                        }
                        content.is_unconfirmed = true;
                    }
                    let record = reader.read(place, HEADER_LEN + header.len as usize)?;
                    let changes = record.map(|record| &record[HEADER_LEN..]);
                    match changes.filter(|bytes| crc32fast::hash(bytes) == header.changes_checksum)
                    {
                        Some(changes) => apply(changes, content)?,
                        None => return Ok(Ending::Invalid),
                    }
                }
            }
            content.tail.position = next;
        }
    }

    /// Like `replay`, for a log that has been replayed to its end. Fails with `Corrupt` if a later
    /// header shows that the log was once longer. This reads all the rest of the log.
    pub(crate) fn require_complete(
        &self,
        content: &mut LogContent,
        is_abandoned: &dyn Fn() -> bool,
    ) -> Result<()> {
        let synced = self.last_synced(content.tail.position)?;
        // A writer may have gone on meanwhile, and a header that is being written can read as invalid.
        for _ in 0..3 {
            if content.tail.position.address() < synced {
                self.replay(content, is_abandoned)?;
            }
        }
        match content.tail.position.address() < synced {
            true => Err(Error::corrupt(
                "a record in its log fails its checksum, so the commits from that one on cannot be \
                 read; restore a backup, or copy the earlier state with `docstore backup --salvage`",
            )),
            false => Ok(()),
        }
    }

    /// Returns the highest address that any header from `from` on says was on the disk.
    fn last_synced(&self, from: Position) -> Result<u64> {
        let (mut reader, mut synced, salt) = (LogReader::new(*self), 0, self.layout.salt);
        for segment in from.segment..=self.layout.start.segment.saturating_add(1) {
            let mut offset = if segment == from.segment { from.offset } else { 0 };
            let (capacity, tag) =
                (self.layout.extent(segment).capacity(), segment_tag(salt, segment));
            while let len @ 1.. = MAX_READ.min(capacity.saturating_sub(offset.into()) as usize)
                && let Some(bytes) = reader.read((segment, offset), len)?
            {
                let slots = bytes.as_chunks().0.iter().zip((offset..).step_by(HEADER_LEN));
                let tagged = slots.filter(|(slot, _)| slot.starts_with(&tag));
                let headers =
                    tagged.filter_map(|(slot, at)| RecordHeader::decode(slot, salt, (segment, at)));
                synced = headers.map(|(header, _)| header.synced).fold(synced, u64::max);
                offset += len as u32;
            }
        }
        Ok(synced)
    }
}

/// Applies one commit to the layer, whole or not at all.
fn apply(changes: &[u8], content: &mut LogContent) -> Result<()> {
    changes::decode(changes).try_for_each(|change| change.map(drop))?;
    content.commit += 1;
    content.layer.apply(changes, content.commit);
    Ok(())
}
