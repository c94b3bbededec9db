//! Stores one attachment from a stream, a chunk at a time.

use sha2::{Digest, Sha256};

use super::layout::{Entry, StoredContent, chunk_key, chunks, content_key, entry_key};
use super::write::{ensure_table, next_number, remove_entries};
use super::{Attachment, invalid_reason};
use crate::backend::TableId;
use crate::engine::{Visibility, Writer};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;

/// An attachment that is being written. All calls for it must run inside one savepoint.
pub(crate) struct Upload<'a> {
    pub(crate) collection: &'a str,
    pub(crate) key: &'a [u8],
    name: &'a str,
    media_type: &'a str,
    table: TableId,
    number: u64,
    size: u64,
    hasher: Sha256,
}

impl<'a> Upload<'a> {
    /// The size of a stored chunk. Pages are powers of two, and a chunk must fit in one with its key.
    pub(crate) const CHUNK_LEN: usize = (256 << 10) - 64;

    pub(crate) fn start(
        writer: &mut Writer<'_>,
        collection: &'a str,
        key: &'a [u8],
        name: &'a str,
        media_type: &'a str,
    ) -> Result<Self> {
        let reader = writer.reader(collection)?;
        reader.require(key, Visibility::Live)?;
        if let Some(reason) = invalid_reason(name, media_type) {
            let (collection, id) = (collection.to_owned(), reader.collection.id_text(key));
            return Err(Error::Attachment { collection, id, reason });
        }
        let table = ensure_table(writer, collection)?;
        let number = next_number(&mut writer.transaction, table)?;
        let hasher = Sha256::new();
        Ok(Self { collection, key, name, media_type, table, number, size: 0, hasher })
    }

    pub(crate) fn append(&mut self, writer: &mut Writer<'_>, chunk: &[u8]) -> Result<()> {
        writer.transaction.insert(self.table, &chunk_key(self.number, self.size), chunk)?;
        self.hasher.update(chunk);
        self.size += chunk.len() as u64;
        Ok(())
    }

    /// Attaches the content to the document, replacing any attachment of the same name.
    pub(crate) fn finish(&self, writer: &mut Writer<'_>) -> Result<Attachment> {
        let &Self { collection, key, name, media_type, table, number, size, .. } = self;
        // The app's `Read` ran meanwhile, and may have deleted the document through the transaction.
        let reader = writer.reader(collection)?;
        reader.require(key, Visibility::Live)?;
        let entry_key = entry_key(reader.collection.table, key, name);
        let sha256 = self.hasher.clone().finalize().into();
        let mut content = StoredContent { number, uses: 1 };
        if let Some(same) = StoredContent::find(&writer.transaction.table(table), &sha256)? {
            // These chunks are newer than every open savepoint, so none needs a copy of them.
            writer.transaction.discard(table, chunks(number))?;
            content = StoredContent { number: same.number, uses: same.uses.saturating_add(1) };
        }
        writer.transaction.insert(table, &content_key(&sha256), &content.to_bytes())?;
        remove_entries(writer, KeyRange::Point(entry_key.clone()))?;
        let entry = Entry { sha256, size, media_type: media_type.to_owned() };
        writer.transaction.insert(table, &entry_key, &entry.to_bytes())?;
        Ok(entry.describe(name))
    }
}
