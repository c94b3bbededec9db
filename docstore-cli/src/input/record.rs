//! The record: one document as a reader parsed it from a file, before its id is chosen.

use anyhow::Result;
use serde_json::Value;

/// The field in which MongoDB and CouchDB keep a document's id.
pub const FOREIGN_ID: &str = "_id";

pub struct Record {
    pub value: Value,
    /// The line on which the record starts.
    pub line: u64,
    /// The record's approximate size in bytes, which limits the size of a batch.
    pub size: usize,
    pub id: IdSource,
    pub attachments: Vec<Attachment>,
}

/// Where a record's id comes from, unless a flag says otherwise.
#[derive(Clone, Copy, PartialEq)]
pub enum IdSource {
    /// The field with the same name as the collection's id field.
    IdField,
    /// `_id`, in a MongoDB or CouchDB document. The value is moved to the id field.
    Foreign,
    /// `_id`, in JSON with no other sign of those databases. The value is copied to the id field.
    LikelyForeign,
    /// The collection generates a new id.
    Generator,
}

pub struct Attachment {
    pub name: String,
    pub media_type: String,
    pub content: Vec<u8>,
}

/// The callback that receives each record from a reader.
pub type Sink<'a> = dyn FnMut(Record) -> Result<()> + 'a;

impl Record {
    pub fn new(value: Value, line: u64, size: usize) -> Self {
        Self { value, line, size, id: IdSource::IdField, attachments: Vec::new() }
    }
}
