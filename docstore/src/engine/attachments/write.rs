//! Adds, moves and removes entries, and keeps the use count of their content. Unused content is removed.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::layout::{
    COUNTER_KEY, Entry, StagedContent, StoredContent, chunks, content_key, entries, owner_prefix,
    staged_key,
};
use super::missing_content;
use crate::backend::{TableId, Transaction};
use crate::engine::Writer;
use crate::engine::catalog::{Collection, read_counter};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;

/// Entries by their keys in the attachments' table.
pub(crate) type EntriesByKey = BTreeMap<Vec<u8>, Entry>;

/// Replaces `old` with `new`. The content of each new entry must be stored, fully staged, or empty.
pub(crate) fn replace_entries(
    writer: &mut Writer<'_>,
    collection: &str,
    mut old: EntriesByKey,
    mut new: EntriesByKey,
) -> Result<()> {
    new.retain(|key, entry| old.get(key) != Some(entry) || old.remove(key).is_none());
    // Add uses first, or content that passes from one entry to another would be removed in between.
    for entry in new.values() {
        let table = ensure_table(writer, collection)?;
        add_use(&mut writer.transaction, table, &entry.sha256)?;
    }
    old.into_keys().try_for_each(|key| remove_entries(writer, KeyRange::Point(key)).map(drop))?;
    new.iter().try_for_each(|(key, entry)| {
        let table = ensure_table(writer, collection)?;
        writer.transaction.insert(table, key, &entry.to_bytes())
    })
}

fn add_use(transaction: &mut Transaction<'_>, table: TableId, sha256: &[u8; 32]) -> Result<()> {
    let stored = transaction.table(table);
    let found = (StoredContent::find(&stored, sha256)?, StagedContent::find(&stored, sha256)?);
    let (number, uses) = match found {
        (Some(content), _) => (content.number, content.uses.saturating_add(1)),
        (None, Some(staged)) => {
            transaction.remove(table, &staged_key(sha256))?;
            (staged.number, 1)
        }
        _ if Sha256::digest([])[..] != *sha256 => return Err(missing_content()),
        _ => (next_number(transaction, table)?, 1),
    };
    transaction.insert(table, &content_key(sha256), &StoredContent { number, uses }.to_bytes())
}

/// Allocates a content number.
pub(super) fn next_number(transaction: &mut Transaction<'_>, table: TableId) -> Result<u64> {
    let number = read_counter(&transaction.table(table), COUNTER_KEY)?.saturating_add(1);
    transaction.insert(table, COUNTER_KEY, &number.to_be_bytes()).map(|()| number)
}

pub(crate) fn detach_all(
    writer: &mut Writer<'_>,
    collection: &Collection,
    key: &[u8],
) -> Result<()> {
    remove_entries(writer, KeyRange::prefix(owner_prefix(collection.table, key))).map(drop)
}

/// Moves all entries from one document to another. Each is given as its collection and its key.
pub(crate) fn move_all(
    writer: &mut Writer<'_>,
    from: (&Collection, &[u8]),
    to: (&Collection, &[u8]),
) -> Result<()> {
    let Some(table) = writer.catalog.attachments else { return Ok(()) };
    let (prefix, mut entries) = (owner_prefix(from.0.table, from.1), Vec::new());
    let range = KeyRange::prefix(prefix.clone());
    writer.transaction.table(table).scan(vec![range], false).find(|key, entry| {
        entries.push((key.to_vec(), entry.to_vec()));
        Ok(false)
    })?;
    for (key, entry) in entries {
        let name = key.get(prefix.len()..).unwrap_or_default();
        let new_key = [&owner_prefix(to.0.table, to.1), name].concat();
        writer.transaction.insert(table, &new_key, &entry)?;
        writer.transaction.remove(table, &key)?;
    }
    Ok(())
}

/// Removes the entries in the range, and returns how many there were.
pub(crate) fn remove_entries(writer: &mut Writer<'_>, range: KeyRange) -> Result<usize> {
    let Some(table) = writer.catalog.attachments else { return Ok(0) };
    let mut entries = Vec::new();
    writer.transaction.table(table).scan(vec![range], false).find(|key, entry| {
        entries.push((key.to_vec(), Entry::read(entry)?.sha256));
        Ok(false)
    })?;
    for (key, sha256) in &entries {
        let content = StoredContent::find(&writer.transaction.table(table), sha256)?;
        let StoredContent { number, uses } = content.ok_or_else(missing_content)?;
        writer.transaction.remove(table, key)?;
        if uses > 1 {
            let content = StoredContent { number, uses: uses - 1 };
            writer.transaction.insert(table, &content_key(sha256), &content.to_bytes())?;
        } else {
            writer.transaction.remove(table, &content_key(sha256))?;
            writer.remove_at_commit(table, chunks(number));
        }
    }
    Ok(entries.len())
}

pub(crate) fn ensure_table(writer: &mut Writer<'_>, collection: &str) -> Result<TableId> {
    if let Some(table) = writer.catalog.attachments {
        return Ok(table);
    }
    let table = writer.catalog.free_tables().next().ok_or_else(|| Error::Limit {
        collection: collection.to_owned(),
        reason: format!("the file has {} tables, and attachments need one", TableId::MAX),
    })?;
    writer.transaction.open(table)?;
    Arc::make_mut(&mut writer.catalog).store_attachments(&mut writer.transaction, table)?;
    Ok(table)
}

/// Sets the use count of each content to the number of entries that name it.
pub(crate) fn recount_uses(writer: &mut Writer<'_>) -> Result<()> {
    let Some(table) = writer.catalog.attachments else { return Ok(()) };
    writer.transaction.open(table)?;
    let mut counts = HashMap::<_, u64>::new();
    writer.transaction.table(table).scan(vec![entries()], false).find(|_, entry| {
        *counts.entry(Entry::read(entry)?.sha256).or_default() += 1;
        Ok(false)
    })?;
    for (sha256, uses) in counts {
        let stored = StoredContent::find(&writer.transaction.table(table), &sha256)?;
        if let Some(stored) = stored.filter(|stored| stored.uses != uses) {
            let content = StoredContent { uses, ..stored };
            writer.transaction.insert(table, &content_key(&sha256), &content.to_bytes())?;
        }
    }
    Ok(())
}
