//! Attachments: named binary content on documents. One table holds those of all collections, so that
//! equal content is stored once. An *entry* gives a name to some content, whose uses are counted.
//!
//! This file reads attachments. Content arrives from the app through `upload`, or from another replica
//! through `staging`.

mod check;
mod layout;
mod staging;
mod upload;
mod write;

use std::collections::BTreeMap;

pub(crate) use self::check::check;
pub(crate) use self::layout::{Entry, StoredContent, entry_key, owner_prefix};
use self::layout::{chunk_key, chunks};
pub(crate) use self::staging::{drop_abandoned_content, drop_staged_for, received_len, stage};
pub(crate) use self::upload::Upload;
pub(crate) use self::write::{
    EntriesByKey, detach_all, ensure_table, move_all, recount_uses, remove_entries, replace_entries,
};
use super::feed::FeedState;
use super::reader::{CollectionReader, Visibility};
use crate::backend::Table;
use crate::error::{Error, Result};
use crate::model::key::KeyRange;
use crate::revision::Revision;

pub(super) const MAX_NAME_LEN: usize = 1024;
const MAX_MEDIA_TYPE_LEN: usize = 255;

/// The description of some binary content on a document.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Attachment {
    /// The name, which is unique among the document's attachments.
    pub name: String,
    /// The media type, such as `image/png`.
    pub media_type: String,
    /// The size of the content in bytes.
    pub size: u64,
    /// The SHA-256 of the content, as 64 lower-case hexadecimal digits.
    pub sha256: String,
}

/// Returns the attachments of the document at `key`, in order of name, or none if it is soft-deleted.
pub(crate) fn list(reader: &CollectionReader<'_>, key: &[u8]) -> Result<Vec<Attachment>> {
    if reader.get(key, Visibility::Live)?.is_none() {
        return Ok(Vec::new());
    }
    let entries = entries_of(reader, &owner_prefix(reader.collection.table, key))?;
    Ok(entries.into_iter().map(|(name, entry)| entry.describe(&name)).collect())
}

/// The entries of one document or losing leaf.
pub(crate) type EntriesByName = BTreeMap<String, Entry>;

/// Returns the prefix of the keys of a leaf's entries. The winner's entries are those of the document.
pub(crate) fn leaf_prefix(
    state: &FeedState,
    reader: &CollectionReader<'_>,
    leaf: Revision,
) -> Vec<u8> {
    match &reader.collection.feed {
        Some(feed) if state.tree.live_winner() != Some(leaf) => {
            owner_prefix(feed.table, &[state.id.bytes(), &leaf.to_bytes()].concat())
        }
        _ => owner_prefix(reader.collection.table, &state.key),
    }
}

/// Returns the entries under an `owner_prefix` or a `leaf_prefix`.
pub(crate) fn entries_of(reader: &CollectionReader<'_>, prefix: &[u8]) -> Result<EntriesByName> {
    let Some(table) = reader.catalog().attachments else { return Ok(EntriesByName::new()) };
    let (mut entries, range) = (EntriesByName::new(), KeyRange::prefix(prefix.to_vec()));
    reader.table(table)?.scan(vec![range], false).find(|key, entry| {
        let name = String::from_utf8_lossy(key.get(prefix.len()..).unwrap_or_default());
        entries.insert(name.into_owned(), Entry::read(entry)?);
        Ok(false)
    })?;
    Ok(entries)
}

pub(crate) fn has_any(reader: &CollectionReader<'_>) -> Result<bool> {
    let Some(table) = reader.catalog().attachments else { return Ok(false) };
    let all = KeyRange::prefix(owner_prefix(reader.collection.table, &[]));
    Ok(reader.table(table)?.scan(vec![all], false).skip(1)? > 0)
}

/// Returns the length in bytes of the content with this number.
fn content_len(table: &Table<'_>, number: u64) -> Result<u64> {
    let Some(last) = table.scan(vec![chunks(number)], true).next()? else { return Ok(0) };
    Ok(layout::chunk_offset(&last.key)?.saturating_add(last.value.len() as u64))
}

/// Returns a live document's attachment of this name, and its content number.
pub(crate) fn find(
    reader: &CollectionReader<'_>,
    key: &[u8],
    name: &str,
) -> Result<Option<(Attachment, u64)>> {
    let is_live = reader.get(key, Visibility::Live)?.is_some();
    let Some(table) = reader.catalog().attachments.filter(|_| is_live) else { return Ok(None) };
    let table = reader.table(table)?;
    let entry = table.get(&entry_key(reader.collection.table, key, name))?;
    let Some(entry) = entry.map(|entry| Entry::read(&entry)).transpose()? else { return Ok(None) };
    let content = StoredContent::find(&table, &entry.sha256)?.ok_or_else(missing_content)?;
    Ok(Some((entry.describe(name), content.number)))
}

/// Copies the chunk that holds the byte at `offset` to `out`, and returns the offset of its first byte.
pub(crate) fn read_chunk(
    reader: &CollectionReader<'_>,
    number: u64,
    offset: u64,
    out: &mut Vec<u8>,
) -> Result<u64> {
    let table = reader.table(reader.catalog().attachments.ok_or_else(missing_content)?)?;
    let (start, end) = (chunk_key(number, 0), Some(chunk_key(number, offset.saturating_add(1))));
    let chunk = table.scan(vec![KeyRange::Span { start, end }], true).next()?;
    let chunk = chunk.ok_or_else(missing_content)?;
    let first = layout::chunk_offset(&chunk.key)?;
    if offset.checked_sub(first).is_none_or(|inside| inside >= chunk.value.len() as u64) {
        return Err(missing_content());
    }
    chunk.value[..].clone_into(out);
    Ok(first)
}

pub(crate) fn missing_content() -> Error {
    Error::corrupt("some of an attachment's content is missing")
}

/// Returns the reason why a name or media type is invalid, if one is. A media type is sent in an HTTP
/// header, so it must not be able to inject another header.
pub(crate) fn invalid_reason(name: &str, media_type: &str) -> Option<String> {
    if !(1..=MAX_NAME_LEN).contains(&name.len()) {
        return Some(format!("the name has {} bytes, and needs 1 to {MAX_NAME_LEN}", name.len()));
    }
    let (kind, subtype) = media_type.split_once('/').unwrap_or_default();
    let is_valid = media_type.len() <= MAX_MEDIA_TYPE_LEN
        && media_type.bytes().all(|byte| matches!(byte, b' '..=b'~'))
        && !(kind.is_empty() || subtype.is_empty());
    (!is_valid).then(|| {
        let start: String = media_type.chars().take(64).collect();
        format!(
            "{start:?} is not a media type; write one such as image/png, in up to \
             {MAX_MEDIA_TYPE_LEN} printable ASCII characters"
        )
    })
}
