//! Writes attachments, and counts the uses of their content.

use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::layout::{
    COUNTER_KEY, Content, Entry, Staged, chunk_key, content_key, entry_key, owner_prefix,
    staged_key,
};
use super::{Attachment, fault, missing_content};
use crate::backend::TableId;
use crate::engine::catalog::{Collection, read_counter};
use crate::engine::revisions::EntriesByKey;
use crate::engine::{Visibility, Writer};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;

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
        let reader = self.reader(collection)?;
        reader.require(key, Visibility::Live)?;
        if let Some(reason) = fault(name, media_type) {
            let (collection, id) = (collection.to_owned(), reader.collection.id_text(key));
            return Err(Error::Attachment { collection, id, reason });
        }
        let table = self.attachments_table(collection)?;
        let number = self.next_content_number(table)?;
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
        let reader = self.reader(collection)?;
        reader.require(key, Visibility::Live)?;
        let entry_key = entry_key(reader.collection.table, key, name);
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
        self.touch(collection, key)?;
        Ok(entry.describe(name))
    }

    /// Says whether a live document had such an attachment.
    pub(crate) fn detach(&mut self, collection: &str, key: &[u8], name: &str) -> Result<bool> {
        let reader = self.reader(collection)?;
        let entry_key = entry_key(reader.collection.table, key, name);
        if reader.get(key, Visibility::Live)?.is_none() {
            return Ok(false);
        }
        self.atomically(collection, |this| match this.remove_entries(KeyRange::One(entry_key))? {
            0 => Ok(false),
            _ => this.touch(collection, key).map(|()| true),
        })
    }

    /// The content of each new entry is stored, staged in full, or empty.
    pub(crate) fn replace_entries(
        &mut self,
        collection: &str,
        mut old: EntriesByKey,
        mut new: EntriesByKey,
    ) -> Result<()> {
        new.retain(|key, entry| old.get(key) != Some(entry) || old.remove(key).is_none());
        // Content that passes from one entry to another must not be without a use in between.
        for entry in new.values() {
            let table = self.attachments_table(collection)?;
            self.add_use(table, &entry.sha256)?;
        }
        old.into_keys().try_for_each(|key| self.remove_entries(KeyRange::One(key)).map(drop))?;
        new.iter().try_for_each(|(key, entry)| {
            let table = self.attachments_table(collection)?;
            self.transaction.insert(table, key, &entry.to_bytes())
        })
    }

    fn add_use(&mut self, table: TableId, sha256: &[u8; 32]) -> Result<()> {
        let stored = self.transaction.table(table);
        let content = match (Content::find(&stored, sha256)?, Staged::find(&stored, sha256)?) {
            (Some(content), _) => Content { uses: content.uses.saturating_add(1), ..content },
            (None, Some(Staged { number, .. })) => {
                self.transaction.remove(table, &staged_key(sha256))?;
                Content { number, uses: 1 }
            }
            _ if Sha256::digest([])[..] != *sha256 => return Err(missing_content()),
            _ => Content { number: self.next_content_number(table)?, uses: 1 },
        };
        self.transaction.insert(table, &content_key(sha256), &content.to_bytes())
    }

    pub(super) fn next_content_number(&mut self, table: TableId) -> Result<u64> {
        let number = read_counter(&self.transaction.table(table), COUNTER_KEY)?.saturating_add(1);
        self.transaction.insert(table, COUNTER_KEY, &number.to_be_bytes()).map(|()| number)
    }

    pub(crate) fn detach_all(&mut self, collection: &Collection, key: &[u8]) -> Result<()> {
        self.remove_entries(KeyRange::prefix(owner_prefix(collection.table, key))).map(drop)
    }

    pub(crate) fn has_attachments(&self, collection: &Collection) -> Result<bool> {
        let Some(table) = self.catalog.attachments else { return Ok(false) };
        let all = KeyRange::prefix(owner_prefix(collection.table, &[]));
        Ok(self.transaction.table(table).scan(vec![all], false).skip(1)? > 0)
    }

    /// Each document is given as its collection and its key.
    pub(crate) fn move_attachments(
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

    pub(crate) fn remove_entries(&mut self, range: KeyRange) -> Result<usize> {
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

    pub(super) fn attachments_table(&mut self, collection: &str) -> Result<TableId> {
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
