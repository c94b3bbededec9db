//! Writes attachments, and counts the uses of their content.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::layout::{
    COUNTER_KEY, Content, Entry, Staged, chunks, content_key, entries, owner_prefix, staged_key,
};
use super::missing_content;
use crate::backend::{TableId, Transaction};
use crate::engine::Writer;
use crate::engine::catalog::{Collection, read_counter};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;

/// Attachments' entries by their keys.
pub(crate) type EntriesByKey = BTreeMap<Vec<u8>, Entry>;

/// The content of each new entry is stored, staged in full, or empty.
pub(crate) fn replace_entries(
    writer: &mut Writer<'_>,
    collection: &str,
    mut old: EntriesByKey,
    mut new: EntriesByKey,
) -> Result<()> {
    new.retain(|key, entry| old.get(key) != Some(entry) || old.remove(key).is_none());
    // Content that passes from one entry to another must not be without a use in between.
    for entry in new.values() {
        let table = ensure_table(writer, collection)?;
        add_use(writer, table, &entry.sha256)?;
    }
    old.into_keys().try_for_each(|key| remove_entries(writer, KeyRange::Point(key)).map(drop))?;
    new.iter().try_for_each(|(key, entry)| {
        let table = ensure_table(writer, collection)?;
        writer.transaction.insert(table, key, &entry.to_bytes())
    })
}

fn add_use(writer: &mut Writer<'_>, table: TableId, sha256: &[u8; 32]) -> Result<()> {
    let stored = writer.transaction.table(table);
    let content = match (Content::find(&stored, sha256)?, Staged::find(&stored, sha256)?) {
        (Some(content), _) => Content { uses: content.uses.saturating_add(1), ..content },
        (None, Some(Staged { number, .. })) => {
            writer.transaction.remove(table, &staged_key(sha256))?;
            Content { number, uses: 1 }
        }
        _ if Sha256::digest([])[..] != *sha256 => return Err(missing_content()),
        _ => Content { number: next_content_number(&mut writer.transaction, table)?, uses: 1 },
    };
    writer.transaction.insert(table, &content_key(sha256), &content.to_bytes())
}

pub(super) fn next_content_number(
    transaction: &mut Transaction<'_>,
    table: TableId,
) -> Result<u64> {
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

pub(crate) fn has_any(writer: &Writer<'_>, collection: &Collection) -> Result<bool> {
    let Some(table) = writer.catalog.attachments else { return Ok(false) };
    let all = KeyRange::prefix(owner_prefix(collection.table, &[]));
    Ok(writer.transaction.table(table).scan(vec![all], false).skip(1)? > 0)
}

/// Each document is given as its collection and its key.
pub(crate) fn move_all(
    writer: &mut Writer<'_>,
    from: (&Collection, &[u8]),
    to: (&Collection, &[u8]),
) -> Result<()> {
    let Some(table) = writer.catalog.attachments else { return Ok(()) };
    let (prefix, mut entries) = (owner_prefix(from.0.table, from.1), Vec::new());
    let mut rows =
        writer.transaction.table(table).scan(vec![KeyRange::prefix(prefix.clone())], false);
    rows.find(|key, entry| {
        entries.push((key.to_vec(), entry.to_vec()));
        Ok(false)
    })?;
    drop(rows);
    for (key, entry) in entries {
        let name = key.get(prefix.len()..).unwrap_or_default();
        writer.transaction.insert(
            table,
            &[&owner_prefix(to.0.table, to.1), name].concat(),
            &entry,
        )?;
        writer.transaction.remove(table, &key)?;
    }
    Ok(())
}

pub(crate) fn remove_entries(writer: &mut Writer<'_>, range: KeyRange) -> Result<usize> {
    let Some(table) = writer.catalog.attachments else { return Ok(0) };
    let mut entries = Vec::new();
    writer.transaction.table(table).scan(vec![range], false).find(|key, entry| {
        entries.push((key.to_vec(), Entry::read(entry)?.sha256));
        Ok(false)
    })?;
    for (key, sha256) in &entries {
        let content = Content::find(&writer.transaction.table(table), sha256)?;
        let Content { number, uses } = content.ok_or_else(missing_content)?;
        writer.transaction.remove(table, key)?;
        if uses > 1 {
            let content = Content { number, uses: uses - 1 };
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
        let stored = Content::find(&writer.transaction.table(table), &sha256)?;
        if let Some(stored) = stored.filter(|stored| stored.uses != uses) {
            let content = Content { uses, ..stored };
            writer.transaction.insert(table, &content_key(&sha256), &content.to_bytes())?;
        }
    }
    Ok(())
}
