//! The keys and values of the attachments' table.
//!
//! Content is known by a number while it is written, since its hash comes last.

use super::Attachment;
use crate::error::{Error, Result};
use crate::storage::key::KeyRange;
use crate::storage::{Table, TableId};

pub(in crate::engine) const COUNTER_KEY: &[u8] = &[0];
const ENTRY: u8 = 1;
pub(super) const CONTENT: u8 = 2;
pub(super) const CHUNK: u8 = 3;

/// One name on one document.
pub(in crate::engine) struct Entry {
    pub(in crate::engine) sha256: [u8; 32],
    pub(in crate::engine) size: u64,
    pub(in crate::engine) media_type: String,
}

/// Bytes that some entries share.
pub(in crate::engine) struct Content {
    pub(in crate::engine) number: u64,
    pub(in crate::engine) uses: u64,
}

/// What the keys of one document's entries start with. No id's key is a prefix of another's.
pub(in crate::engine) fn owner_prefix(documents: TableId, id: &[u8]) -> Vec<u8> {
    [&[ENTRY], &documents.to_be_bytes()[..], id].concat()
}

/// Those of all documents.
pub(in crate::engine) fn entries() -> KeyRange {
    KeyRange::prefix(vec![ENTRY])
}

pub(in crate::engine) fn entry_key(documents: TableId, id: &[u8], name: &str) -> Vec<u8> {
    [&owner_prefix(documents, id), name.as_bytes()].concat()
}

pub(in crate::engine) fn content_key(sha256: &[u8; 32]) -> Vec<u8> {
    [&[CONTENT], &sha256[..]].concat()
}

pub(in crate::engine) fn chunk_key(number: u64, offset: u64) -> Vec<u8> {
    [&[CHUNK], &number.to_be_bytes()[..], &offset.to_be_bytes()].concat()
}

pub(in crate::engine) fn chunks(number: u64) -> KeyRange {
    KeyRange::prefix([&[CHUNK], &number.to_be_bytes()[..]].concat())
}

pub(super) fn chunk_offset(key: &[u8]) -> Result<u64> {
    key.last_chunk().copied().map(u64::from_be_bytes).ok_or_else(malformed)
}

fn malformed() -> Error {
    Error::corrupt("the record of an attachment is malformed")
}

impl Entry {
    pub(in crate::engine) fn read(bytes: &[u8]) -> Result<Self> {
        let (&sha256, rest) = bytes.split_first_chunk().ok_or_else(malformed)?;
        let (&size, media_type) = rest.split_first_chunk().ok_or_else(malformed)?;
        let media_type = str::from_utf8(media_type).map_err(|_| malformed())?.to_owned();
        Ok(Self { sha256, size: u64::from_be_bytes(size), media_type })
    }

    pub(in crate::engine) fn to_bytes(&self) -> Vec<u8> {
        [&self.sha256[..], &self.size.to_be_bytes(), self.media_type.as_bytes()].concat()
    }

    pub(in crate::engine) fn describe(self, name: &str) -> Attachment {
        let sha256 = self.sha256.iter().map(|byte| format!("{byte:02x}")).collect();
        Attachment { name: name.to_owned(), media_type: self.media_type, size: self.size, sha256 }
    }
}

impl Content {
    pub(in crate::engine) fn find(table: &Table<'_>, sha256: &[u8; 32]) -> Result<Option<Self>> {
        table.get(&content_key(sha256))?.map(|bytes| Self::read(&bytes)).transpose()
    }

    pub(super) fn read(bytes: &[u8]) -> Result<Self> {
        let (&[number, uses], []) = bytes.as_chunks() else { return Err(malformed()) };
        Ok(Self { number: u64::from_be_bytes(number), uses: u64::from_be_bytes(uses) })
    }

    pub(in crate::engine) fn to_bytes(&self) -> Vec<u8> {
        [self.number, self.uses].map(u64::to_be_bytes).concat()
    }
}
