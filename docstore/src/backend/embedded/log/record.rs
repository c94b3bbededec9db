//! The header of a record in the log. `docs/file-format.md` specifies the bytes.
//!
//! A header's checksum covers the log's salt and the header's own position, so a record that is left
//! over from an earlier segment is never valid.

/// Every record starts at a multiple of this length, so a header never spans two sectors.
pub(super) const HEADER_LEN: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum RecordKind {
    /// The log ends here. The next record overwrites this one.
    End = 1,
    /// A commit that readers may see once a later header says that it is on the disk.
    Commit = 2,
    /// A commit that readers may see at once.
    DeferredCommit = 3,
    /// The log goes on at the start of the other extent.
    NextSegment = 4,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Position {
    pub(crate) segment: u32,
    pub(crate) offset: u32,
    /// The checksum of the header before. It keeps out records that followed one which was dropped.
    pub(crate) previous: u32,
}

impl Position {
    /// Returns a number that orders the positions of one log.
    pub(crate) fn address(self) -> u64 {
        u64::from(self.segment) << 32 | u64::from(self.offset)
    }
}

#[derive(Clone, Copy)]
pub(super) struct RecordHeader {
    pub(super) kind: RecordKind,
    pub(super) position: Position,
    /// The length and the checksum of the changes that follow the header.
    pub(super) len: u32,
    pub(super) changes_checksum: u32,
    /// The address up to which the log was on the disk when this header was written.
    pub(super) synced: u64,
}

/// Returns a buffer for a record, with room for its header.
pub(crate) fn new_record() -> Vec<u8> {
    let mut record = Vec::with_capacity(1024);
    record.resize(HEADER_LEN, 0);
    record
}

pub(crate) fn changes_of(record: &[u8]) -> &[u8] {
    &record[HEADER_LEN..]
}

pub(crate) fn prepend_changes(record: &mut Vec<u8>, earlier: &[u8]) {
    if !earlier.is_empty() {
        *record = [&record[..HEADER_LEN], earlier, changes_of(record)].concat();
    }
}

/// Returns the first bytes of every header in a segment, by which a search finds them quickly.
pub(super) fn segment_tag(salt: u64, segment: u32) -> [u8; 4] {
    (((salt >> 32) as u32).wrapping_add(segment) | 1 << 31).to_le_bytes()
}

fn checksum(salt: u64, address: u64, header: &[u8; HEADER_LEN]) -> u32 {
    let mut covered = [0; 44];
    covered[..8].copy_from_slice(&salt.to_le_bytes());
    covered[8..16].copy_from_slice(&address.to_le_bytes());
    covered[16..].copy_from_slice(&header[..28]);
    crc32fast::hash(&covered)
}

impl RecordHeader {
    pub(super) fn new(kind: RecordKind, position: Position, synced: u64, changes: &[u8]) -> Self {
        let (len, changes_checksum) = (changes.len() as u32, crc32fast::hash(changes));
        Self { kind, position, len, changes_checksum, synced }
    }

    /// Returns the header's bytes, and the position of the next record.
    pub(super) fn encode(&self, salt: u64) -> ([u8; HEADER_LEN], Position) {
        let mut bytes = [0; HEADER_LEN];
        bytes[..4].copy_from_slice(&segment_tag(salt, self.position.segment));
        bytes[4] = self.kind as u8;
        // A header that is written again must get a new checksum, or the records that followed it before
        // a crash would become part of the log again. Nothing follows an `End` record.
        if self.kind != RecordKind::End {
            bytes[5..8].copy_from_slice(&rand::random::<u32>().to_le_bytes()[..3]);
        }
        bytes[8..12].copy_from_slice(&self.len.to_le_bytes());
        bytes[12..16].copy_from_slice(&self.position.previous.to_le_bytes());
        bytes[16..24].copy_from_slice(&self.synced.to_le_bytes());
        bytes[24..28].copy_from_slice(&self.changes_checksum.to_le_bytes());
        let own = checksum(salt, self.position.address(), &bytes);
        bytes[28..].copy_from_slice(&own.to_le_bytes());
        (bytes, self.next(own))
    }

    /// Returns the header at this offset of a segment, if it is valid, and the next record's position.
    pub(super) fn decode(
        bytes: &[u8; HEADER_LEN],
        salt: u64,
        (segment, offset): (u32, u32),
    ) -> Option<(Self, Position)> {
        use RecordKind::{Commit, DeferredCommit, End, NextSegment};
        let word = |index: usize| u32::from_le_bytes(bytes.as_chunks().0[index]);
        let position = Position { segment, offset, previous: word(3) };
        if word(7) != checksum(salt, position.address(), bytes) {
            return None;
        }
        let kinds = [End, Commit, DeferredCommit, NextSegment];
        let kind = kinds.into_iter().find(|&kind| kind as u8 == bytes[4])?;
        let synced = u64::from(word(5)) << 32 | u64::from(word(4));
        let header = Self { kind, position, len: word(2), changes_checksum: word(6), synced };
        Some((header, header.next(word(7))))
    }

    fn next(&self, previous: u32) -> Position {
        let Position { segment, offset, .. } = self.position;
        if self.kind == RecordKind::NextSegment {
            return Position { segment: segment.saturating_add(1), offset: 0, previous };
        }
        let slots = self.len.div_ceil(HEADER_LEN as u32) + 1;
        let offset = offset.saturating_add(slots.saturating_mul(HEADER_LEN as u32));
        Position { segment, offset, previous }
    }
}
