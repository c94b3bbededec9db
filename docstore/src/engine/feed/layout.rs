//! The keys and values of a feed's table. `docs/file-format.md` specifies the bytes.

use crate::engine::catalog::Collection;
use crate::model::codec::Damaged;
use crate::model::document::DocId;
use crate::model::key::KeyRange;
use crate::model::schema::IdKind;
use crate::revision::Revision;

pub(super) const HEAD_KEY: &[u8] = &[0];
pub(crate) const SEQUENCE: u8 = 1;
const DOCUMENT: u8 = 2;
const BODY: u8 = 3;
pub(super) const CONFLICTED: u8 = 4;
pub(super) const EPOCH: u8 = 5;
const CHECKPOINT: u8 = 6;
pub(crate) const ARCHIVE: u8 = 7;
const STAGED_ANCESTORS: u8 = 8;
const EVICTING_FILTER: u8 = 9;

/// A document id, encoded as a schemaless collection's key so that it survives a change of id type.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct FeedId(Vec<u8>);

impl FeedId {
    pub(crate) fn of(id: &DocId<'_>) -> Self {
        Self(match id {
            DocId::Ulid(id) => id.with_text(|text| DocId::Text(text.into()).to_key(IdKind::Any)),
            id => id.to_key(IdKind::Any),
        })
    }

    pub(crate) fn stored(bytes: &[u8]) -> Self {
        Self(bytes.to_vec())
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub(crate) fn id(&self) -> Result<DocId<'static>, Damaged> {
        DocId::from_key(IdKind::Any, &self.0)
    }

    /// Returns the document's key, or `None` if the collection cannot have exactly this id.
    pub(crate) fn key(&self, collection: &Collection) -> Result<Option<Vec<u8>>, Damaged> {
        let kind = collection.schema.id.kind;
        let id = DocId::from_value_checked(kind, self.id()?.value());
        Ok(id
            .filter(|id| !kind.needs_generating(id) && Self::of(id) == *self)
            .map(|id| id.to_key(kind)))
    }
}

/// A point in the history of a feed.
///
/// An epoch is a random number that changes each time the database is opened. Copies of a file that are
/// written separately may therefore reach the same sequence, but never the same position.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Position {
    pub(crate) epoch: u64,
    pub(crate) sequence: u64,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Head {
    pub(super) position: Position,
    /// A random number mixed into each epoch, so that the feeds of one database have different epochs.
    pub(super) salt: u64,
}

impl Head {
    pub(super) fn read(bytes: &[u8]) -> Result<Self, Damaged> {
        let (&[sequence, epoch, salt], []) = bytes.as_chunks() else { return Err(Damaged) };
        let [sequence, epoch, salt] = [sequence, epoch, salt].map(u64::from_be_bytes);
        Ok(Self { position: Position { epoch, sequence }, salt })
    }

    pub(super) fn to_bytes(self) -> Vec<u8> {
        [self.position.sequence, self.position.epoch, self.salt].map(u64::to_be_bytes).concat()
    }
}

pub(crate) fn numbered_key(kind: u8, number: u64) -> Vec<u8> {
    [&[kind], &number.to_be_bytes()[..]].concat()
}

/// Returns the number at the end of a key or a value.
pub(super) fn last_number(bytes: &[u8]) -> Result<u64, Damaged> {
    bytes.last_chunk().copied().map(u64::from_be_bytes).ok_or(Damaged)
}

pub(super) fn document_key(id: &FeedId) -> Vec<u8> {
    [&[DOCUMENT], id.bytes()].concat()
}

/// Returns the key range of all documents' states.
pub(crate) fn documents() -> KeyRange {
    KeyRange::prefix(vec![DOCUMENT])
}

fn revision_key(kind: u8, id: &FeedId, revision: Revision) -> Vec<u8> {
    [&[kind], id.bytes(), &revision.to_bytes()].concat()
}

/// Returns the range of one document's keys of one kind. No id is a prefix of another id.
fn revision_keys(kind: u8, id: &FeedId) -> KeyRange {
    KeyRange::prefix([&[kind], id.bytes()].concat())
}

pub(crate) fn body_key(id: &FeedId, revision: Revision) -> Vec<u8> {
    revision_key(BODY, id, revision)
}

pub(crate) fn bodies_of(id: &FeedId) -> KeyRange {
    revision_keys(BODY, id)
}

pub(crate) fn archive_key(id: &FeedId, revision: Revision) -> Vec<u8> {
    revision_key(ARCHIVE, id, revision)
}

pub(crate) fn archive_of(id: &FeedId) -> KeyRange {
    revision_keys(ARCHIVE, id)
}

pub(crate) fn staged_ancestors_key(id: &FeedId, revision: Revision) -> Vec<u8> {
    revision_key(STAGED_ANCESTORS, id, revision)
}

pub(crate) fn staged_ancestors_of(id: &FeedId) -> KeyRange {
    revision_keys(STAGED_ANCESTORS, id)
}

/// Returns the key range of all revisions' records. The winners' records are in the documents' table.
pub(crate) fn bodies() -> KeyRange {
    KeyRange::prefix(vec![BODY])
}

pub(crate) fn conflicted_key(id: &FeedId) -> Vec<u8> {
    [&[CONFLICTED], id.bytes()].concat()
}

/// `filter` is the hash of the replication's filter, and `at` is a position of the source's feed.
pub(crate) fn checkpoint_key(filter: &[u8; 32], at: Position) -> Vec<u8> {
    [&[CHECKPOINT], &filter[..], &at.epoch.to_be_bytes(), &at.sequence.to_be_bytes()].concat()
}

/// Returns the key range of the checkpoints whose filter hash starts with these bytes.
pub(crate) fn checkpoints_of(filter: &[u8]) -> KeyRange {
    KeyRange::prefix([&[CHECKPOINT], filter].concat())
}

pub(crate) fn evicting_filter_key(filter: &[u8; 32]) -> Vec<u8> {
    [&[EVICTING_FILTER], &filter[..]].concat()
}

pub(crate) fn evicting_filters() -> KeyRange {
    KeyRange::prefix(vec![EVICTING_FILTER])
}
