//! The attachments of JSON documents.

use std::io::Read;

use serde_json::Value;

use super::documents::{RawCollection, key};
use crate::api::attachments::{self, AttachmentReader};
use crate::api::field::ValueFor;
use crate::api::scope::sealed::HasSource;
use crate::api::scope::{Scope, WriteScope};
use crate::engine::attachments::{Attachment, list};
use crate::engine::{Visibility, write};
use crate::error::Result;

impl<S: Scope> RawCollection<S> {
    /// Lists the attachments of a document, in order of name.
    pub fn attachments(&self, id: impl ValueFor<Value>) -> Result<Vec<Attachment>> {
        let key = key(id);
        self.read(&mut |reader| list(reader, &key(reader)?))
    }

    /// Opens an attachment for reading, or returns `None` if there is no such attachment.
    pub fn attachment(
        &self,
        id: impl ValueFor<Value>,
        name: &str,
    ) -> Result<Option<AttachmentReader<S>>> {
        attachments::open(self.scope.clone(), self.name.clone(), &key(id), name)
    }
}

impl<S: WriteScope> RawCollection<S> {
    /// Like [`Collection::attach`](crate::Collection::attach).
    pub fn attach(
        &self,
        id: impl ValueFor<Value>,
        name: &str,
        media_type: &str,
        mut content: impl Read,
    ) -> Result<Attachment> {
        let key = key(id);
        self.scope.sink().transact(|tx| {
            let key = tx.source().read_named(&self.name, &mut |reader| {
                let key = key(reader)?;
                reader.require(&key, Visibility::Live).map(|_| key)
            })?;
            attachments::attach(tx, &self.name, &key, name, media_type, &mut content)
        })
    }

    /// Removes an attachment, and returns whether it existed.
    pub fn detach(&self, id: impl ValueFor<Value>, name: &str) -> Result<bool> {
        let key = key(id);
        self.scope.sink().writer.with(|writer| {
            if !writer.has(&self.name) {
                return Ok(false);
            }
            let key = key(&writer.reader(&self.name)?)?;
            write::detach(writer, &self.name, &key, name)
        })
    }
}
