//! `Batch`, a list of encoded documents that are written together or not at all.

use std::ops::Range;
use std::sync::Arc;

use crate::engine::Writer;
use crate::engine::catalog::Collection;
use crate::error::{self, Result};
use crate::model::document::DocId;

const MAX_ID_LEN: usize = 1024;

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
    records: Vec<u8>,
    documents: Vec<(DocId<'d>, Range<usize>)>,
}

impl<'d> Batch<'d> {
    pub(crate) fn new(writer: &mut Writer<'_>, collection: &str) -> Result<Self> {
        Ok(Self {
            collection: writer.open(collection)?,
            chunk_start: None,
            max_document_size: writer.shared.max_document_size,
            records: Vec::with_capacity(512),
            documents: Vec::new(),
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
        let start = self.records.len();
        encode(&self.collection, (&mut self.records, self.max_document_size))?;
        self.check_size(&id, &self.records[start..])?;
        self.documents.push((id, start..self.records.len()));
        Ok(())
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = (&DocId<'d>, &[u8])> {
        self.documents.iter().map(|(id, record)| (id, &self.records[record.clone()]))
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
