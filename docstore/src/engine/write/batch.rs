//! `Batch`, a list of encoded documents that are written together or not at all.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use crate::engine::Writer;
use crate::engine::catalog::Collection;
use crate::error::{self, Result};
use crate::model::document::DocId;

const MAX_ID_LEN: usize = 1024;
/// How much a new record grows when its two times and its revision are set.
const MANAGED_GROWTH: usize = 40;

/// What a put requires of the stored documents.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum PutMode {
    /// The documents must be new.
    Insert,
    /// Like `Insert`, but the documents come from an export and keep every field that they have.
    Import,
    /// The documents must exist, and carry the stored revision.
    Update,
    /// Each document is updated if it exists, and otherwise inserted.
    Save,
    /// Like `Update`, but a document whose revision is unset replaces any stored revision.
    Replace,
    /// The documents were made from the stored records, which may be soft-deleted.
    Edit,
    /// Each document merges the live leaves of a replicated one. The losing leaves get tombstones.
    Resolve,
}

impl PutMode {
    pub(super) fn may_insert(self) -> bool {
        matches!(self, Self::Insert | Self::Import | Self::Save)
    }
}

/// Appends one record to the buffer. The number beside the buffer is the size limit of a record.
type EncodeRecord<'a> = dyn FnMut(&Collection, (&mut Vec<u8>, usize)) -> Result<()> + 'a;

pub(crate) struct Batch<'d> {
    pub(crate) collection: Arc<Collection>,
    /// If the batch is one chunk of a write, the position of its first document in that write.
    pub(super) chunk_start: Option<usize>,
    max_document_size: usize,
    /// The number of spare bytes after each record. See `RecordSlot`.
    spare: usize,
    records: Vec<u8>,
    documents: Vec<(DocId<'d>, Range<usize>)>,
}

impl<'d> Batch<'d> {
    pub(crate) fn new(writer: &mut Writer<'_>, collection: &str) -> Result<Self> {
        let collection = writer.open(collection)?;
        let spare = collection.schema.managed.names().next().map_or(0, |_| MANAGED_GROWTH);
        Ok(Self {
            spare,
            collection,
            chunk_start: None,
            max_document_size: writer.shared.max_document_size,
            records: Vec::with_capacity(512),
            documents: Vec::with_capacity(1),
        })
    }

    pub(crate) fn push(&mut self, id: DocId<'d>, encode: &mut EncodeRecord<'_>) -> Result<()> {
        if let DocId::Text(id) = &id
            && id.len() > MAX_ID_LEN
        {
            let reason = format!("it is {} bytes, and the limit is {MAX_ID_LEN}", id.len());
            let shortened = id.chars().take(32).chain(['…']).collect();
            return Err(self.collection.invalid_id(shortened, reason));
        }
        // This drops whatever a failed push has left, since `slots` expects no gaps.
        let start = self.documents.last().map_or(0, |(_, last)| last.end + self.spare);
        self.records.truncate(start);
        encode(&self.collection, (&mut self.records, self.max_document_size))?;
        self.check_size(&id, &self.records[start..])?;
        self.documents.push((id, start..self.records.len()));
        self.records.resize(self.records.len() + self.spare, 0);
        Ok(())
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = (&DocId<'d>, &[u8])> {
        self.documents.iter().map(|(id, record)| (id, &self.records[record.clone()]))
    }

    pub(super) fn ids(&self) -> impl ExactSizeIterator<Item = &DocId<'d>> {
        self.documents.iter().map(|(id, _)| id)
    }

    /// Takes the buffer of records out, so that `slots` can change it while the batch is borrowed.
    pub(super) fn take_records(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.records)
    }

    /// Divides the buffer that `take_records` returned among the documents.
    pub(super) fn slots<'r>(
        &self,
        mut records: &'r mut [u8],
    ) -> impl Iterator<Item = RecordSlot<'r>> {
        self.documents.iter().map(move |(_, record)| {
            let bytes = records.split_off_mut(..record.len() + self.spare);
            RecordSlot { bytes: bytes.expect("it is this batch's buffer"), len: record.len() }
        })
    }

    /// Returns the total size of the records.
    pub(super) fn size(&self) -> usize {
        self.records.len()
    }

    /// Returns the position that an error reports for a document, unless it is the write's only one.
    pub(super) fn position_in_write(&self, position: usize) -> Option<usize> {
        let start = self.chunk_start.or((self.documents.len() > 1).then_some(0));
        start.map(|start| start + position)
    }

    pub(super) fn set_only_id(&mut self, id: DocId<'d>) {
        self.documents[0].0 = id;
    }

    pub(crate) fn check_size(&self, id: &DocId<'_>, record: &[u8]) -> Result<()> {
        let (size, limit) = (record.len(), self.max_document_size);
        if size > limit {
            let document = error::document(&id.as_text());
            return Err(self.collection.over_limit(format!(
                "{document} is {size} bytes, and the limit is {limit}; raise it with \
                 Options::max_document_size"
            )));
        }
        Ok(())
    }
}

/// A record in a batch's buffer, with room to grow. A large batch would take twice the memory if the
/// records with their managed fields set were kept elsewhere.
pub(super) struct RecordSlot<'r> {
    bytes: &'r mut [u8],
    len: usize,
}

impl<'r> RecordSlot<'r> {
    pub(super) fn record(&self) -> &[u8] {
        &self.bytes[..self.len]
    }

    /// Returns the record, or its replacement, which is moved into the slot if it fits.
    pub(super) fn into_record(self, replacement: Option<Vec<u8>>) -> Cow<'r, [u8]> {
        let Some(record) = replacement else { return Cow::Borrowed(&self.bytes[..self.len]) };
        let Some(room) = self.bytes.get_mut(..record.len()) else { return Cow::Owned(record) };
        room.copy_from_slice(&record);
        Cow::Borrowed(room)
    }
}
