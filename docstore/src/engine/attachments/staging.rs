//! Gathers an attachment's content from another replica, piece by piece and over any number of
//! transactions, until a revision takes it.

use std::collections::HashSet;

use super::check::digest;
use super::content_len;
use super::layout::{Content, Entry, Staged, chunk_key, chunks, owner_prefix, staged_key};
use super::upload::Upload;
use super::write::next_content_number;
use crate::backend::{TableId, Transaction};
use crate::engine::Writer;
use crate::engine::catalog::Collection;
use crate::engine::feed::FeedId;
use crate::error::Result;
use crate::model::document::now;

/// After this many seconds without a piece, a transfer has been given up.
const PATIENCE: u64 = 24 * 60 * 60;

fn seconds() -> u64 {
    now().as_second().max(0) as u64
}

fn owner(collection: &Collection, id: &FeedId) -> Vec<u8> {
    collection.feed.as_ref().map(|feed| owner_prefix(feed.table, id.bytes())).unwrap_or_default()
}

/// Appends a piece that starts at `offset` to the staged content with this hash. A piece that does not
/// continue the content is ignored, since messages may be repeated.
pub(crate) fn stage(
    transaction: &mut Transaction<'_>,
    table: TableId,
    (collection, id): (&Collection, &FeedId),
    (sha256, offset, bytes): (&[u8; 32], u64, &[u8]),
) -> Result<()> {
    let stored = transaction.table(table);
    let number = Staged::find(&stored, sha256)?.map(|staged| staged.number);
    let mut len = number.map_or(Ok(0), |number| content_len(&stored, number))?;
    let new = len.checked_sub(offset).and_then(|known| bytes.get(known.try_into().ok()?..));
    let new = new.unwrap_or_default();
    if new.is_empty() || Content::find(&stored, sha256)?.is_some() {
        return Ok(());
    }
    let number = number.map_or_else(|| next_content_number(transaction, table), Ok)?;
    for chunk in new.chunks(Upload::CHUNK_LEN) {
        transaction.insert(table, &chunk_key(number, len), chunk)?;
        len += chunk.len() as u64;
    }
    let staged = Staged { number, time: seconds(), owner: owner(collection, id) };
    transaction.insert(table, &staged_key(sha256), &staged.to_bytes())
}

/// Returns how many bytes of the entry's content the file has, stored or staged, and whether those are
/// the whole content. Staged content that has the wrong hash is dropped.
pub(crate) fn received_len(writer: &mut Writer<'_>, entry: &Entry) -> Result<(u64, bool)> {
    let nothing = Ok((0, entry.size == 0));
    let Some(table) = writer.catalog.attachments else { return nothing };
    let stored = writer.transaction.table(table);
    if let Some(content) = Content::find(&stored, &entry.sha256)? {
        return Ok((content_len(&stored, content.number)?, true));
    }
    let Some(staged) = Staged::find(&stored, &entry.sha256)? else { return nothing };
    let len = content_len(&stored, staged.number)?;
    if len < entry.size || digest(&stored, staged.number)?.whole == Some((entry.sha256, len)) {
        return Ok((len, len >= entry.size));
    }
    unstage(writer, table, &staged_key(&entry.sha256), &staged).and(nothing)
}

pub(crate) fn drop_abandoned_content(writer: &mut Writer<'_>) -> Result<()> {
    drop_staged(writer, |staged| staged.time.abs_diff(seconds()) > PATIENCE)
}

/// Drops what is arriving for these documents, and what may be because it names no document.
pub(crate) fn drop_staged_for(
    writer: &mut Writer<'_>,
    collection: &Collection,
    ids: &[FeedId],
) -> Result<()> {
    let owners = HashSet::<_>::from_iter(ids.iter().map(|id| owner(collection, id)));
    drop_staged(writer, |staged| staged.owner.is_empty() || owners.contains(&staged.owner))
}

fn drop_staged(writer: &mut Writer<'_>, is_unwanted: impl Fn(&Staged) -> bool) -> Result<()> {
    let Some(table) = writer.catalog.attachments else { return Ok(()) };
    let mut all = Staged::all(&writer.transaction.table(table))?;
    all.retain(|(_, staged)| is_unwanted(staged));
    all.iter().try_for_each(|(key, staged)| unstage(writer, table, key, staged))
}

fn unstage(writer: &mut Writer<'_>, table: TableId, key: &[u8], staged: &Staged) -> Result<()> {
    writer.remove_at_commit(table, chunks(staged.number));
    writer.transaction.remove(table, key)
}
