//! Checks that every attachment has its document and its content, and that nothing is left over.

use std::collections::HashMap;

use sha2::{Digest, Sha256};

use super::layout::{self, CHUNK, CONTENT, COUNTER_KEY, Content, Entry};
use crate::engine::catalog::{Collection, read_counter};
use crate::engine::schema::IdKind;
use crate::engine::view::Snapshot;
use crate::error::Result;
use crate::storage::Table;
use crate::storage::key::{self, KeyRange};

/// Gets a problem, and the collection and key of the document that it is about, if any.
type Note<'n> = dyn FnMut(Option<(&Collection, &[u8])>, &str) + 'n;

struct Verified {
    /// `None` if the bytes do not have their hash.
    size: Option<u64>,
    recorded_uses: u64,
    uses: u64,
}

/// Gives the number of attachments.
pub(in crate::engine) fn verify(snapshot: &Snapshot, note: &mut Note<'_>) -> Result<u64> {
    let Some(table) = snapshot.catalog.attachments else { return Ok(0) };
    let table = snapshot.tables.table(table)?;
    let mut contents = contents(&table, note)?;
    let (mut rows, mut count) = (table.scan(vec![layout::entries()], false), 0);
    while let Some(row) = rows.next()? {
        count += 1;
        let owner = snapshot.catalog.collections().find_map(|collection| {
            let rest = row.key.strip_prefix(&layout::owner_prefix(collection.table, &[])[..])?;
            Some((&**collection, rest.split_at_checked(id_len(collection.schema.id.kind, rest)?)?))
        });
        let Some((collection, (id, name))) = owner else {
            note(None, "an attachment belongs to no collection");
            continue;
        };
        let name = String::from_utf8_lossy(name);
        let mut note =
            |fault| note(Some((collection, id)), &format!("attachment {name:?} {fault}"));
        if snapshot.tables.table(collection.table)?.get(id)?.is_none() {
            note("belongs to a missing document");
        }
        let Ok(entry) = Entry::read(&row.value) else {
            note("is malformed");
            continue;
        };
        let Some(content) = contents.get_mut(&entry.sha256[..]) else {
            note("has no content");
            continue;
        };
        content.uses += 1;
        if content.size != Some(entry.size) {
            note("does not have its size and SHA-256");
        }
    }
    for Verified { recorded_uses, uses, .. } in contents.into_values() {
        if uses != recorded_uses {
            note(
                None,
                &format!("content is counted for {recorded_uses} attachments, and {uses} use it"),
            );
        }
    }
    Ok(count)
}

fn id_len(kind: IdKind, bytes: &[u8]) -> Option<usize> {
    match kind {
        IdKind::Ulid => Some(16),
        IdKind::Text => Some(bytes.iter().position(|&byte| byte == key::END)? + 1),
        IdKind::Any if bytes.first() == Some(&key::TEXT) => id_len(IdKind::Text, bytes),
        IdKind::Integer { .. } | IdKind::Any => key::shortened_len(bytes),
    }
}

/// Hashes all content, and gives it by the hash that it should have.
fn contents(table: &Table<'_>, note: &mut Note<'_>) -> Result<HashMap<Vec<u8>, Verified>> {
    let last_number = read_counter(table, COUNTER_KEY)?;
    let (mut found, mut chunks_in_use) = (HashMap::new(), 0);
    let mut rows = table.scan(vec![KeyRange::prefix(vec![CONTENT])], false);
    while let Some(row) = rows.next()? {
        let content = Content::read(&row.value)?;
        if content.number > last_number {
            note(None, "an attachment's content is ahead of the counter");
        }
        let (mut hasher, mut size, mut is_whole) = (Sha256::new(), 0, true);
        table.scan(vec![layout::chunks(content.number)], false).find(|key, chunk| {
            is_whole &= layout::chunk_offset(key)? == size;
            hasher.update(chunk);
            (size, chunks_in_use) = (size + chunk.len() as u64, chunks_in_use + 1);
            Ok(false)
        })?;
        let sha256 = row.key.get(1..).unwrap_or_default();
        let size = (is_whole && hasher.finalize()[..] == *sha256).then_some(size);
        found.insert(sha256.to_vec(), Verified { size, recorded_uses: content.uses, uses: 0 });
    }
    if table.scan(vec![KeyRange::prefix(vec![CHUNK])], false).skip(usize::MAX)? != chunks_in_use {
        note(None, "some stored bytes belong to no attachment");
    }
    Ok(found)
}
