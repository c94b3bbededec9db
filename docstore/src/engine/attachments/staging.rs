//! Stages content from another replica: stores it piece by piece, over any number of transactions, until
//! an incoming revision refers to it.

use std::collections::HashSet;

use super::check::digest;
use super::content_len;
use super::layout::{
    Entry, StagedContent, StoredContent, chunk_key, chunks, owner_prefix, staged_key,
};
use super::upload::Upload;
use super::write::next_number;
use crate::backend::{TableId, Transaction};
use crate::engine::Writer;
use crate::engine::catalog::Collection;
use crate::engine::feed::FeedId;
use crate::error::Result;
use crate::model::document::now;

/// A transfer counts as abandoned after this many seconds without a new piece.
const TRANSFER_TIMEOUT: u64 = 24 * 60 * 60;

fn unix_time() -> u64 {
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
    let number = StagedContent::find(&stored, sha256)?.map(|staged| staged.number);
    let mut len = number.map_or(Ok(0), |number| content_len(&stored, number))?;
    let new = len.checked_sub(offset).and_then(|known| bytes.get(known.try_into().ok()?..));
    let new = new.unwrap_or_default();
    if new.is_empty() || StoredContent::find(&stored, sha256)?.is_some() {
        return Ok(());
    }
    let number = number.map_or_else(|| next_number(transaction, table), Ok)?;
    for chunk in new.chunks(Upload::CHUNK_LEN) {
        transaction.insert(table, &chunk_key(number, len), chunk)?;
        len += chunk.len() as u64;
    }
    let staged = StagedContent { number, time: unix_time(), owner: owner(collection, id) };
    transaction.insert(table, &staged_key(sha256), &staged.to_bytes())
}

/// Returns how many bytes of the entry's content the file has, stored or staged, and whether those are
/// the whole content. Staged content that has the wrong hash is dropped.
pub(crate) fn received_len(writer: &mut Writer<'_>, entry: &Entry) -> Result<(u64, bool)> {
    let nothing = Ok((0, entry.size == 0));
    let Some(table) = writer.catalog.attachments else { return nothing };
    let stored = writer.transaction.table(table);
    if let Some(content) = StoredContent::find(&stored, &entry.sha256)? {
        return Ok((content_len(&stored, content.number)?, true));
    }
    let Some(staged) = StagedContent::find(&stored, &entry.sha256)? else { return nothing };
    let len = content_len(&stored, staged.number)?;
    if len < entry.size || digest(&stored, staged.number)?.hash == Some((entry.sha256, len)) {
        return Ok((len, len >= entry.size));
    }
    unstage(writer, table, &staged_key(&entry.sha256), staged.number).and(nothing)
}

pub(crate) fn drop_abandoned_content(writer: &mut Writer<'_>) -> Result<()> {
    drop_staged(writer, |staged| staged.time.abs_diff(unix_time()) > TRANSFER_TIMEOUT)
}

/// Drops the staged content of these documents, and any that names no document and so may be theirs.
pub(crate) fn drop_staged_for(
    writer: &mut Writer<'_>,
    collection: &Collection,
    ids: &[FeedId],
) -> Result<()> {
    let owners = HashSet::<_>::from_iter(ids.iter().map(|id| owner(collection, id)));
    drop_staged(writer, |staged| staged.owner.is_empty() || owners.contains(&staged.owner))
}

fn drop_staged(writer: &mut Writer<'_>, unwanted: impl Fn(&StagedContent) -> bool) -> Result<()> {
    let Some(table) = writer.catalog.attachments else { return Ok(()) };
    let mut all = StagedContent::all(&writer.transaction.table(table))?;
    all.retain(|(_, staged)| unwanted(staged));
    all.iter().try_for_each(|(key, staged)| unstage(writer, table, key, staged.number))
}

fn unstage(writer: &mut Writer<'_>, table: TableId, key: &[u8], number: u64) -> Result<()> {
    writer.remove_at_commit(table, chunks(number));
    writer.transaction.remove(table, key)
}
