//! What a reader makes of a file.

use anyhow::Result;
use serde_json::Value;

/// Where MongoDB and CouchDB keep a document's id.
pub const FOREIGN_ID: &str = "_id";

pub struct Record {
    pub value: Value,
    /// The line on which it starts.
    pub line: u64,
    /// Its length in the file.
    pub size: usize,
    pub id: IdSource,
    pub attachments: Vec<Attachment>,
}

/// Where a record's id comes from, unless a flag says otherwise.
#[derive(Clone, Copy, PartialEq)]
pub enum IdSource {
    /// The field that has the name of the collection's id.
    IdField,
    /// `_id`, in a document of MongoDB or CouchDB. It moves to the id field.
    Foreign,
    /// `_id`, in JSON that shows no other sign of those. It also stays where it is.
    LikelyForeign,
    /// The collection's generator.
    Generator,
}

pub struct Attachment {
    pub name: String,
    pub media_type: String,
    pub content: Vec<u8>,
}

pub type Sink<'a> = dyn FnMut(Record) -> Result<()> + 'a;

impl Record {
    pub fn new(value: Value, line: u64, size: usize) -> Self {
        Self { value, line, size, id: IdSource::IdField, attachments: Vec::new() }
    }
}
