//! Binary content on documents. One table holds the attachments of all collections, so that
//! equal content is stored once. `docs/file-format.md` gives the bytes.

mod layout;
mod verify;

pub(super) use self::layout::{
    COUNTER_KEY, Content, Entry, chunk_key, chunks, content_key, entries, entry_key, owner_prefix,
};
pub(super) use self::verify::verify;
use super::view::{View, Visible};
use crate::error::{Error, Result};
use crate::storage::key::KeyRange;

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
pub(crate) fn list(view: &View<'_>, key: &[u8]) -> Result<Vec<Attachment>> {
    let (Some(table), Some(_)) = (view.catalog().attachments, view.get(key, Visible::Live)?) else {
        return Ok(Vec::new());
    };
    let prefix = owner_prefix(view.collection.table, key);
    let mut rows = view.table(table)?.scan(vec![KeyRange::prefix(prefix.clone())], false);
    let mut found = Vec::new();
    while let Some(row) = rows.next()? {
        let name = String::from_utf8_lossy(row.key.get(prefix.len()..).unwrap_or_default());
        found.push(Entry::read(&row.value)?.describe(&name));
    }
    Ok(found)
}

/// The attachment of this name, and the number of its content.
pub(crate) fn find(view: &View<'_>, key: &[u8], name: &str) -> Result<Option<(Attachment, u64)>> {
    let (Some(table), Some(_)) = (view.catalog().attachments, view.get(key, Visible::Live)?) else {
        return Ok(None);
    };
    let table = view.table(table)?;
    let entry = table.get(&entry_key(view.collection.table, key, name))?;
    let Some(entry) = entry.map(|entry| Entry::read(&entry)).transpose()? else { return Ok(None) };
    let content = Content::find(&table, &entry.sha256)?.ok_or_else(missing_content)?;
    Ok(Some((entry.describe(name), content.number)))
}

/// Copies the chunk that holds the byte at `offset`, and gives the offset of its first byte.
pub(crate) fn read_chunk(
    view: &View<'_>,
    number: u64,
    offset: u64,
    out: &mut Vec<u8>,
) -> Result<u64> {
    let table = view.table(view.catalog().attachments.ok_or_else(missing_content)?)?;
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

pub(super) fn missing_content() -> Error {
    Error::corrupt("some of an attachment's content is missing")
}
