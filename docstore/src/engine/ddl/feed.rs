//! Turns a collection's feed on or off, and backfills it: records the documents that were written or
//! deleted without updating the feed, either before it was turned on or by a migration.

use std::borrow::Cow;

use super::collections::ensure_collection;
use super::tables::redefine;
use crate::engine::attachments::{entries_of, owner_prefix};
use crate::engine::catalog::Collection;
use crate::engine::feed::{self, FeedEdits, FeedId, FeedReader, FeedState};
use crate::engine::revisions::{TreeUpdate, digest, with_revision};
use crate::engine::{BuildMode, Change, CollectionReader, KeyValue, Writer, for_each_chunk, write};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;
use crate::model::schema::Feed;

pub(crate) fn set_feed(writer: &mut Writer<'_>, name: &str, feed: Option<Feed>) -> Result<()> {
    if writer.catalog.find(name).and_then(|stored| stored.feed()) == feed {
        return Ok(());
    }
    ensure_collection(writer, name)?;
    let reader = writer.reader(name)?;
    let mut collection = Collection::clone(&reader.collection);
    let refuse = |reason| Err(Error::collection(name, reason));
    match feed {
        Some(Feed::Changes) if collection.is_replicated() => {
            return refuse("it is replicated; to drop its revisions, turn its feed off first");
        }
        None if !FeedReader::of(&reader)?.conflicted()?.is_empty() => {
            return refuse("it has conflicts, which would be lost; resolve them first");
        }
        Some(kind) => collection.set_feed(kind),
        None => collection.feed = None,
    }
    redefine(writer, collection, BuildMode::Strict)?;
    backfill_feed(writer, name, false)
}

/// Brings the feed up to date. `is_migrated` means that any document may have been changed or dropped.
pub(super) fn backfill_feed(writer: &mut Writer<'_>, name: &str, is_migrated: bool) -> Result<()> {
    let collection = writer.open(name)?;
    let Some(feed) = &collection.feed else { return Ok(()) };
    for_each_chunk(writer, feed.table, feed::documents(), |writer, entries| {
        backfill_deleted(writer, name, entries, is_migrated)
    })?;
    for_each_chunk(writer, collection.table, KeyRange::ALL, |writer, documents| {
        backfill_stored(writer, name, documents, is_migrated)
    })
}

/// Records the deletion of each document or leaf that these feed entries list but that has no record.
fn backfill_deleted(
    writer: &mut Writer<'_>,
    name: &str,
    entries: &[KeyValue],
    is_migrated: bool,
) -> Result<()> {
    let collection = writer.open(name)?;
    let feed = FeedReader::of(&writer.reader_of(&collection))?;
    let (mut appender, mut updates) = (FeedEdits::new(&feed, writer.shared.session)?, Vec::new());
    for id in entries.iter().map(|(key, _)| FeedId::stored(&key[1..])) {
        let Some(state) = feed.by_id(id.clone())? else {
            appender.edits.extend(feed.removal(feed::archive_of(&id))?);
            appender.remove(&feed.state(id, Vec::new())?);
            continue;
        };
        let is_deleted = feed.documents.get(&state.key)?.is_none();
        if !collection.is_replicated() {
            if is_deleted && is_migrated {
                appender.append(&state);
            }
            continue;
        }
        let mut update = TreeUpdate::of(state.clone());
        if is_deleted && state.tree.leaves().is_empty() && !state.status.explains_absence() {
            update.add_child(&feed, None, None)?;
        }
        for leaf in state.tree.live_leaves().filter(|_| is_migrated) {
            if feed.record(&state, leaf)?.is_none() {
                update.add_tombstone(&feed, leaf)?;
            }
        }
        updates.push(update);
    }
    drop(feed);
    feed::write(&mut writer.transaction, &collection, &appender.edits)?;
    write::store_revisions(writer, &collection, updates)
}

/// Gives each new or changed document a feed entry or, in a replicated collection, a revision.
fn backfill_stored(
    writer: &mut Writer<'_>,
    name: &str,
    documents: &[KeyValue],
    is_migrated: bool,
) -> Result<()> {
    let collection = writer.open(name)?;
    let reader = writer.reader_of(&collection);
    let feed = FeedReader::of(&reader)?;
    let mut appender = FeedEdits::new(&feed, writer.shared.session)?;
    let (mut updates, mut stamped) = (Vec::new(), Vec::new());
    for (key, record) in documents {
        let state = feed.by_key(key)?;
        match state.tree.live_winner() {
            _ if !collection.is_replicated() => {
                if is_migrated || state.sequence == 0 {
                    appender.append(&state);
                }
            }
            Some(winner) if !is_migrated || matches_winner(&reader, &state, record)? => {
                if let new @ Cow::Owned(_) = with_revision(&collection, key, record, winner)? {
                    let change = Change::from_old(&collection, key.clone(), Some(record.clone()));
                    stamped.push(Change { new: Some(new), ..change });
                }
            }
            _ => updates.push(TreeUpdate::for_write(&reader, key, record, false)?),
        }
    }
    drop((feed, reader));
    feed::write(&mut writer.transaction, &collection, &appender.edits)?;
    write::store_changes(writer, &collection, &stamped)?;
    let collection = writer.open(name)?;
    write::store_revisions(writer, &collection, updates)
}

/// Returns whether the record and its attachments hash to the document's winning revision.
fn matches_winner(reader: &CollectionReader<'_>, state: &FeedState, record: &[u8]) -> Result<bool> {
    let (collection, winner) = (&reader.collection, state.tree.live_winner());
    let parent = winner.and_then(|winner| Some(state.tree.ancestry(winner).nth(1)?.revision));
    let attached = entries_of(reader, &owner_prefix(collection.table, &state.key))?;
    Ok(Some(digest(collection, state, parent, Some((record, &attached)))?) == winner)
}
