//! The keys and values of the attachments' table. `docs/file-format.md` specifies the bytes. Content is
//! stored in chunks under a *content number*, since its hash is known only after it has been written.

use super::Attachment;
use crate::backend::{Table, TableId};
use crate::error::{Error, Result};
use crate::hex;
use crate::model::key::KeyRange;

pub(super) const COUNTER_KEY: &[u8] = &[0];
const ENTRY: u8 = 1;
pub(super) const CONTENT: u8 = 2;
pub(super) const CHUNK: u8 = 3;
const STAGED: u8 = 4;

/// One attachment of a document or of a losing leaf. Its key holds the owner and the name.
#[derive(Clone, PartialEq)]
pub(crate) struct Entry {
    pub(crate) sha256: [u8; 32],
    pub(crate) size: u64,
    pub(crate) media_type: String,
}

/// Complete content, keyed by its hash. `uses` is the number of entries that refer to it.
pub(crate) struct StoredContent {
    pub(crate) number: u64,
    pub(crate) uses: u64,
}

/// Content that is arriving from another replica, keyed by its hash. No entry refers to it yet.
pub(super) struct StagedContent {
    pub(crate) number: u64,
    /// When the last piece arrived, in seconds since 1970.
    pub(crate) time: u64,
    /// The `owner_prefix`, in the feed's table, of the last piece's document. Empty in file format 1.
    pub(crate) owner: Vec<u8>,
}

/// Returns the prefix of the keys of one document's entries. No id's key is a prefix of another's.
pub(crate) fn owner_prefix(documents: TableId, id: &[u8]) -> Vec<u8> {
    [&[ENTRY], &documents.to_be_bytes()[..], id].concat()
}

/// Returns the range of all documents' entries.
pub(super) fn entries() -> KeyRange {
    KeyRange::prefix(vec![ENTRY])
}

pub(crate) fn entry_key(documents: TableId, id: &[u8], name: &str) -> Vec<u8> {
    [&owner_prefix(documents, id), name.as_bytes()].concat()
}

pub(super) fn content_key(sha256: &[u8; 32]) -> Vec<u8> {
    [&[CONTENT], &sha256[..]].concat()
}

pub(super) fn staged_key(sha256: &[u8; 32]) -> Vec<u8> {
    [&[STAGED], &sha256[..]].concat()
}

pub(super) fn chunk_key(number: u64, offset: u64) -> Vec<u8> {
    [&[CHUNK], &number.to_be_bytes()[..], &offset.to_be_bytes()].concat()
}

pub(super) fn chunks(number: u64) -> KeyRange {
    KeyRange::prefix([&[CHUNK], &number.to_be_bytes()[..]].concat())
}

pub(super) fn chunk_offset(key: &[u8]) -> Result<u64> {
    key.last_chunk().copied().map(u64::from_be_bytes).ok_or_else(malformed)
}

fn malformed() -> Error {
    Error::corrupt("the record of an attachment is malformed")
}

fn two_numbers(bytes: &[u8]) -> Result<[u64; 2]> {
    let (&[first, second], []) = bytes.as_chunks() else { return Err(malformed()) };
    Ok([first, second].map(u64::from_be_bytes))
}

impl Entry {
    pub(crate) fn read(bytes: &[u8]) -> Result<Self> {
        let (&sha256, rest) = bytes.split_first_chunk().ok_or_else(malformed)?;
        let (&size, media_type) = rest.split_first_chunk().ok_or_else(malformed)?;
        let media_type = str::from_utf8(media_type).map_err(|_| malformed())?.to_owned();
        Ok(Self { sha256, size: u64::from_be_bytes(size), media_type })
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        [&self.sha256[..], &self.size.to_be_bytes(), self.media_type.as_bytes()].concat()
    }

    pub(crate) fn describe(self, name: &str) -> Attachment {
        let sha256 = hex::encode(&self.sha256);
        Attachment { name: name.to_owned(), media_type: self.media_type, size: self.size, sha256 }
    }
}

impl StoredContent {
    pub(crate) fn find(table: &Table<'_>, sha256: &[u8; 32]) -> Result<Option<Self>> {
        table.get(&content_key(sha256))?.map(|bytes| Self::read(&bytes)).transpose()
    }

    pub(super) fn read(bytes: &[u8]) -> Result<Self> {
        two_numbers(bytes).map(|[number, uses]| Self { number, uses })
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        [self.number, self.uses].map(u64::to_be_bytes).concat()
    }
}

impl StagedContent {
    pub(crate) fn find(table: &Table<'_>, sha256: &[u8; 32]) -> Result<Option<Self>> {
        table.get(&staged_key(sha256))?.map(|bytes| Self::read(&bytes)).transpose()
    }

    /// Returns all staged content, each with its key.
    pub(super) fn all(table: &Table<'_>) -> Result<Vec<(Vec<u8>, Self)>> {
        let mut all = Vec::new();
        table.scan(vec![KeyRange::prefix(vec![STAGED])], false).find(|key, bytes| {
            all.push((key.to_vec(), Self::read(bytes)?));
            Ok(false)
        })?;
        Ok(all)
    }

    fn read(bytes: &[u8]) -> Result<Self> {
        let (numbers, owner) = bytes.split_at_checked(16).ok_or_else(malformed)?;
        two_numbers(numbers).map(|[number, time]| Self { number, time, owner: owner.to_vec() })
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        [&self.number.to_be_bytes(), &self.time.to_be_bytes(), &self.owner[..]].concat()
    }
}
