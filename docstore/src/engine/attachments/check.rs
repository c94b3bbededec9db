//! Checks that every attachment has its document and its content, and that nothing is left over.

use std::collections::HashMap;

use sha2::{Digest, Sha256};

use super::layout::{self, CHUNK, CONTENT, COUNTER_KEY, Entry, StagedContent, StoredContent};
use crate::backend::Table;
use crate::engine::Snapshot;
use crate::engine::catalog::{Collection, read_counter};
use crate::engine::feed::{FeedId, FeedReader};
use crate::error::Result;
use crate::model::key::{self, KeyRange};
use crate::model::schema::IdKind;

/// Receives the collection and key of a problem's document, if any, and a description.
type OnProblem<'n> = dyn FnMut(Option<(&Collection, &[u8])>, &str) + 'n;

struct UseTally {
    /// `None` if the stored bytes do not match the hash.
    size: Option<u64>,
    /// The use count in the table, and the number of entries found so far.
    recorded: u64,
    uses: u64,
}

/// Reports each problem, and returns the number of attachments.
pub(crate) fn check(snapshot: &Snapshot, report: &mut OnProblem<'_>) -> Result<u64> {
    let Some(table) = snapshot.catalog.attachments else { return Ok(0) };
    let table = snapshot.tables.table(table)?;
    let mut contents = hash_all(&table, report)?;
    let (mut rows, mut count) = (table.scan(vec![layout::entries()], false), 0);
    while let Some(row) = rows.next()? {
        count += 1;
        let Some(Owner { collection, key, name, exists }) = find_owner(snapshot, &row.key)? else {
            report(None, "an attachment belongs to no collection");
            continue;
        };
        let name = String::from_utf8_lossy(name);
        let mut report =
            |problem| report(Some((collection, &key)), &format!("attachment {name:?} {problem}"));
        if !exists {
            report("belongs to a missing document");
        }
        let Ok(entry) = Entry::read(&row.value) else {
            report("is malformed");
            continue;
        };
        let Some(content) = contents.get_mut(&entry.sha256[..]) else {
            report("has no content");
            continue;
        };
        content.uses += 1;
        if content.size != Some(entry.size) {
            report("does not have its size and SHA-256");
        }
    }
    for UseTally { recorded, uses, .. } in contents.into_values() {
        if uses != recorded {
            let text = format!("content is counted for {recorded} attachments, and {uses} use it");
            report(None, &text);
        }
    }
    Ok(count)
}

/// The document or losing leaf that an entry belongs to, and the attachment's name.
struct Owner<'a> {
    collection: &'a Collection,
    key: Vec<u8>,
    name: &'a [u8],
    exists: bool,
}

fn find_owner<'a>(snapshot: &'a Snapshot, entry: &'a [u8]) -> Result<Option<Owner<'a>>> {
    let split = |table, kind| {
        let rest = entry.strip_prefix(&layout::owner_prefix(table, &[])[..])?;
        rest.split_at_checked(id_len(kind, rest)?)
    };
    for collection in snapshot.catalog.collections() {
        if let Some((key, name)) = split(collection.table, collection.schema.id.kind) {
            let exists = snapshot.tables.table(collection.table)?.get(key)?.is_some();
            return Ok(Some(Owner { collection, key: key.to_vec(), name, exists }));
        }
        let feed = collection.feed.as_ref();
        let Some((id, rest)) = feed.and_then(|feed| split(feed.table, IdKind::Any)) else {
            continue;
        };
        let reader = snapshot.reader(collection.name())?;
        let Some(state) = FeedReader::of(&reader)?.by_id(FeedId::stored(id))? else { break };
        let mut losers = state.tree.losers().into_iter();
        let name = losers.find_map(|leaf| rest.strip_prefix(&leaf.to_bytes()[..]));
        let (exists, name) = (name.is_some(), name.unwrap_or_default());
        return Ok(Some(Owner { collection, key: state.key, name, exists }));
    }
    Ok(None)
}

fn id_len(kind: IdKind, bytes: &[u8]) -> Option<usize> {
    match kind {
        IdKind::Ulid => Some(16),
        IdKind::Text => Some(bytes.iter().position(|&byte| byte == key::END)? + 1),
        IdKind::Any if bytes.first() == Some(&key::TEXT) => id_len(IdKind::Text, bytes),
        IdKind::Integer { .. } | IdKind::Any => key::shortened_len(bytes),
    }
}

pub(super) struct ContentDigest {
    /// The SHA-256 and the size, or `None` if a chunk is missing.
    pub(super) hash: Option<([u8; 32], u64)>,
    chunks: usize,
}

/// Reads and hashes the content with this number.
pub(super) fn digest(table: &Table<'_>, number: u64) -> Result<ContentDigest> {
    let (mut hasher, mut size, mut chunks, mut is_contiguous) = (Sha256::new(), 0, 0, true);
    table.scan(vec![layout::chunks(number)], false).find(|key, chunk| {
        is_contiguous &= layout::chunk_offset(key)? == size;
        hasher.update(chunk);
        size += chunk.len() as u64;
        chunks += 1;
        Ok(false)
    })?;
    Ok(ContentDigest { hash: is_contiguous.then(|| (hasher.finalize().into(), size)), chunks })
}

/// Hashes all stored content, and returns the results by the hash under which each is stored.
fn hash_all(table: &Table<'_>, report: &mut OnProblem<'_>) -> Result<HashMap<Vec<u8>, UseTally>> {
    let last_number = read_counter(table, COUNTER_KEY)?;
    let (mut checked, mut chunks_in_use) = (HashMap::new(), 0);
    for (_, staged) in StagedContent::all(table)? {
        chunks_in_use += table.scan(vec![layout::chunks(staged.number)], false).skip(usize::MAX)?;
    }
    let mut rows = table.scan(vec![KeyRange::prefix(vec![CONTENT])], false);
    while let Some(row) = rows.next()? {
        let content = StoredContent::read(&row.value)?;
        if content.number > last_number {
            report(None, "an attachment's content is ahead of the counter");
        }
        let ContentDigest { hash, chunks } = digest(table, content.number)?;
        chunks_in_use += chunks;
        let sha256 = row.key.get(1..).unwrap_or_default();
        let size = hash.filter(|(actual, _)| actual == sha256).map(|(_, size)| size);
        checked.insert(sha256.to_vec(), UseTally { size, recorded: content.uses, uses: 0 });
    }
    if table.scan(vec![KeyRange::prefix(vec![CHUNK])], false).skip(usize::MAX)? != chunks_in_use {
        report(None, "some stored bytes belong to no attachment");
    }
    Ok(checked)
}
