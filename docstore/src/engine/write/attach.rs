//! Writes attachments, and counts the uses of their content.

use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::writer::Writer;
use crate::engine::attachments::{
    Attachment, COUNTER_KEY, Content, Entry, chunk_key, content_key, entry_key, missing_content,
    owner_prefix,
};
use crate::engine::catalog::{Collection, read_counter};
use crate::engine::view::Visible;
use crate::error::{Error, Result};
use crate::storage::TableId;
use crate::storage::key::KeyRange;

const MAX_NAME_LEN: usize = 1024;
const MAX_MEDIA_TYPE_LEN: usize = 255;

/// An attachment that is being written. All its steps must lie under one mark.
pub(crate) struct Upload<'a> {
    collection: &'a str,
    key: &'a [u8],
    name: &'a str,
    media_type: &'a str,
    table: TableId,
    number: u64,
    size: u64,
    hasher: Sha256,
}

impl Upload<'_> {
    /// redb's pages are powers of two, and a chunk must fit in one together with its key.
    pub(crate) const CHUNK_LEN: usize = (256 << 10) - 64;
}

impl Writer<'_> {
    pub(crate) fn start_upload<'a>(
        &mut self,
        collection: &'a str,
        key: &'a [u8],
        name: &'a str,
        media_type: &'a str,
    ) -> Result<Upload<'a>> {
        let view = self.view(collection)?;
        view.require(key, Visible::Live)?;
        if let Some(reason) = fault(name, media_type) {
            let (collection, id) = (collection.to_owned(), view.collection.id_text(key));
            return Err(Error::Attachment { collection, id, reason });
        }
        let table = self.attachments_table(collection)?;
        let number = read_counter(&self.transaction.table(table), COUNTER_KEY)?.saturating_add(1);
        self.transaction.insert(table, COUNTER_KEY, &number.to_be_bytes())?;
        let (size, hasher) = Default::default();
        Ok(Upload { collection, key, name, media_type, table, number, size, hasher })
    }

    pub(crate) fn upload(&mut self, upload: &mut Upload<'_>, chunk: &[u8]) -> Result<()> {
        self.transaction.insert(upload.table, &chunk_key(upload.number, upload.size), chunk)?;
        upload.hasher.update(chunk);
        upload.size += chunk.len() as u64;
        Ok(())
    }

    /// It takes the place of any attachment of the same name.
    pub(crate) fn finish_upload(&mut self, upload: &Upload<'_>) -> Result<Attachment> {
        let &Upload { collection, key, name, media_type, table, number, size, .. } = upload;
        // The app's reader ran meanwhile, and may have had the transaction.
        let view = self.view(collection)?;
        view.require(key, Visible::Live)?;
        let entry_key = entry_key(view.collection.table, key, name);
        let sha256 = upload.hasher.clone().finalize().into();
        let mut content = Content { number, uses: 1 };
        if let Some(same) = Content::find(&self.transaction.table(table), &sha256)? {
            self.discard_content(number)?;
            content = Content { number: same.number, uses: same.uses.saturating_add(1) };
        }
        self.transaction.insert(table, &content_key(&sha256), &content.to_bytes())?;
        self.remove_entries(KeyRange::One(entry_key.clone()))?;
        let entry = Entry { sha256, size, media_type: media_type.to_owned() };
        self.transaction.insert(table, &entry_key, &entry.to_bytes())?;
        Ok(entry.describe(name))
    }

    /// Says whether a live document had such an attachment.
    pub(crate) fn detach(&mut self, collection: &str, key: &[u8], name: &str) -> Result<bool> {
        let view = self.view(collection)?;
        let entry_key = entry_key(view.collection.table, key, name);
        let is_live = view.get(key, Visible::Live)?.is_some();
        Ok(is_live && self.remove_entries(KeyRange::One(entry_key))? > 0)
    }

    pub(super) fn detach_all(&mut self, collection: &Collection, key: &[u8]) -> Result<()> {
        self.remove_entries(KeyRange::prefix(owner_prefix(collection.table, key))).map(drop)
    }

    pub(super) fn has_attachments(&self, collection: &Collection) -> Result<bool> {
        let Some(table) = self.catalog.attachments else { return Ok(false) };
        let all = KeyRange::prefix(owner_prefix(collection.table, &[]));
        Ok(self.transaction.table(table).scan(vec![all], false).skip(1)? > 0)
    }

    /// Each document is given as its collection and its key.
    pub(super) fn move_attachments(
        &mut self,
        from: (&Collection, &[u8]),
        to: (&Collection, &[u8]),
    ) -> Result<()> {
        let Some(table) = self.catalog.attachments else { return Ok(()) };
        let (prefix, mut entries) = (owner_prefix(from.0.table, from.1), Vec::new());
        let mut rows =
            self.transaction.table(table).scan(vec![KeyRange::prefix(prefix.clone())], false);
        rows.find(|key, entry| {
            entries.push((key.to_vec(), entry.to_vec()));
            Ok(false)
        })?;
        drop(rows);
        for (key, entry) in entries {
            let name = key.get(prefix.len()..).unwrap_or_default();
            self.transaction.insert(
                table,
                &[&owner_prefix(to.0.table, to.1), name].concat(),
                &entry,
            )?;
            self.transaction.remove(table, &key)?;
        }
        Ok(())
    }

    fn remove_entries(&mut self, range: KeyRange) -> Result<usize> {
        let Some(table) = self.catalog.attachments else { return Ok(0) };
        let mut entries = Vec::new();
        self.transaction.table(table).scan(vec![range], false).find(|key, entry| {
            entries.push((key.to_vec(), Entry::read(entry)?.sha256));
            Ok(false)
        })?;
        for (key, sha256) in &entries {
            let content = Content::find(&self.transaction.table(table), sha256)?;
            let Content { number, uses } = content.ok_or_else(missing_content)?;
            self.transaction.remove(table, key)?;
            if uses > 1 {
                let content = Content { number, uses: uses - 1 };
                self.transaction.insert(table, &content_key(sha256), &content.to_bytes())?;
            } else {
                self.transaction.remove(table, &content_key(sha256))?;
                self.unused.push(number);
            }
        }
        Ok(entries.len())
    }

    fn attachments_table(&mut self, collection: &str) -> Result<TableId> {
        if let Some(table) = self.catalog.attachments {
            return Ok(table);
        }
        let table = self.catalog.free_tables().next().ok_or_else(|| Error::Limit {
            collection: collection.to_owned(),
            reason: format!("the file has {} tables, and attachments need one", TableId::MAX),
        })?;
        self.transaction.open(table)?;
        Arc::make_mut(&mut self.catalog).store_attachments(&mut self.transaction, table)?;
        Ok(table)
    }
}

/// A media type ends up in an HTTP header, so it must not be able to start another.
fn fault(name: &str, media_type: &str) -> Option<String> {
    if !(1..=MAX_NAME_LEN).contains(&name.len()) {
        return Some(format!("the name has {} bytes, and needs 1 to {MAX_NAME_LEN}", name.len()));
    }
    let is_good = media_type.len() <= MAX_MEDIA_TYPE_LEN
        && media_type.bytes().all(|byte| matches!(byte, b' '..=b'~'))
        && media_type
            .split_once('/')
            .is_some_and(|(kind, rest)| !kind.is_empty() && !rest.is_empty());
    (!is_good).then(|| {
        let start: String = media_type.chars().take(64).collect();
        format!(
            "{start:?} is not a media type; write one such as image/png, in up to \
             {MAX_MEDIA_TYPE_LEN} printable ASCII characters"
        )
    })
}
