//! Binary content on documents. One table holds the attachments of all collections, so that
//! equal content is stored once. `docs/file-format.md` gives the bytes.

mod check;
mod layout;
mod staging;
mod upload;
mod write;

use std::collections::BTreeMap;

pub(crate) use self::check::check;
pub(crate) use self::layout::{Content, Entry, entry_key, owner_prefix};
use self::layout::{chunk_key, chunks};
pub(crate) use self::staging::{drop_abandoned_content, drop_staged_for, received_len, stage};
pub(crate) use self::upload::Upload;
pub(crate) use self::write::{
    EntriesByKey, detach_all, ensure_table, has_any, move_all, recount_uses, remove_entries,
    replace_entries,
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
    /// Its name, which no other attachment of the document has.
    pub name: String,
    /// Such as `image/png`.
    pub media_type: String,
    /// In bytes.
    pub size: u64,
    /// The SHA-256 of the content, as 64 lower-case hexadecimal digits.
    pub sha256: String,
}

/// Those of the document with this key, in order of name. A soft-deleted one shows none.
pub(crate) fn list(reader: &CollectionReader<'_>, key: &[u8]) -> Result<Vec<Attachment>> {
    if reader.get(key, Visibility::Live)?.is_none() {
        return Ok(Vec::new());
    }
    let entries = owned_by(reader, &owner_prefix(reader.collection.table, key))?;
    Ok(entries.into_iter().map(|(name, entry)| entry.describe(&name)).collect())
}

/// One owner's entries, by name.
pub(crate) type Attached = BTreeMap<String, Entry>;

/// What the keys of a leaf's entries start with. The winner's are its document's.
pub(crate) fn leaf_prefix(
    lineage: &FeedState,
    reader: &CollectionReader<'_>,
    leaf: Revision,
) -> Vec<u8> {
    match &reader.collection.feed {
        Some(feed) if lineage.tree.live_winner() != Some(leaf) => {
            owner_prefix(feed.table, &[lineage.id.bytes(), &leaf.to_bytes()].concat())
        }
        _ => owner_prefix(reader.collection.table, &lineage.key),
    }
}

pub(crate) fn owned_by(reader: &CollectionReader<'_>, prefix: &[u8]) -> Result<Attached> {
    let mut found = Attached::new();
    let Some(table) = reader.catalog().attachments else { return Ok(found) };
    reader.table(table)?.scan(vec![KeyRange::prefix(prefix.to_vec())], false).find(
        |key, entry| {
            let name = String::from_utf8_lossy(key.get(prefix.len()..).unwrap_or_default());
            found.insert(name.into_owned(), Entry::read(entry)?);
            Ok(false)
        },
    )?;
    Ok(found)
}

/// How many bytes the content with this number has.
pub(super) fn content_len(table: &Table<'_>, number: u64) -> Result<u64> {
    let Some(last) = table.scan(vec![chunks(number)], true).next()? else { return Ok(0) };
    Ok(layout::chunk_offset(&last.key)?.saturating_add(last.value.len() as u64))
}

/// The attachment of this name, and the number of its content.
pub(crate) fn find(
    reader: &CollectionReader<'_>,
    key: &[u8],
    name: &str,
) -> Result<Option<(Attachment, u64)>> {
    let (Some(table), Some(_)) = (reader.catalog().attachments, reader.get(key, Visibility::Live)?)
    else {
        return Ok(None);
    };
    let table = reader.table(table)?;
    let entry = table.get(&entry_key(reader.collection.table, key, name))?;
    let Some(entry) = entry.map(|entry| Entry::read(&entry)).transpose()? else { return Ok(None) };
    let content = Content::find(&table, &entry.sha256)?.ok_or_else(missing_content)?;
    Ok(Some((entry.describe(name), content.number)))
}

/// Copies the chunk that holds the byte at `offset`, and gives the offset of its first byte.
pub(crate) fn read_chunk(
    reader: &CollectionReader<'_>,
    number: u64,
    offset: u64,
    out: &mut Vec<u8>,
) -> Result<u64> {
    let table = reader.table(reader.catalog().attachments.ok_or_else(missing_content)?)?;
    let (start, end) = (chunk_key(number, 0), Some(chunk_key(number, offset.saturating_add(1))));
    let row = table.scan(vec![KeyRange::Span { start, end }], true).next()?;
    let row = row.ok_or_else(missing_content)?;
    let first = layout::chunk_offset(&row.key)?;
    if offset.checked_sub(first).is_none_or(|inside| inside >= row.value.len() as u64) {
        return Err(missing_content());
    }
    row.value[..].clone_into(out);
    Ok(first)
}

pub(crate) fn missing_content() -> Error {
    Error::corrupt("some of an attachment's content is missing")
}

/// A media type ends up in an HTTP header, so it must not be able to start another.
pub(crate) fn fault(name: &str, media_type: &str) -> Option<String> {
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
