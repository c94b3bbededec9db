//! Brings a feed in line with documents that were stored without it: before it was turned on, or by
//! a migration.

use std::borrow::Cow;

use super::collections::ensure_collection;
use super::tables::redefine;
use crate::engine::attachments::{owned_by, owner_prefix};
use crate::engine::catalog::Collection;
use crate::engine::feed::{self, FeedEdits, FeedId, FeedReader, FeedState};
use crate::engine::revisions::{TreeUpdate, digest, with_revision};
use crate::engine::{BuildMode, Change, CollectionReader, KeyValue, Writer, for_each_chunk, write};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;
use crate::model::schema::Feed;

/// The transaction must be rolled back if this fails.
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
        Some(kind) => collection.keep_feed(kind),
        None => collection.feed = None,
    }
    redefine(writer, collection, BuildMode::Strict)?;
    backfill_feed(writer, name, false)
}

/// `is_rewritten` says that a migration may have changed or dropped any document.
pub(super) fn backfill_feed(writer: &mut Writer<'_>, name: &str, is_rewritten: bool) -> Result<()> {
    let collection = writer.open(name)?;
    let Some(feed) = &collection.feed else { return Ok(()) };
    for_each_chunk(writer, feed.table, feed::documents(), |writer, entries| {
        backfill_deleted(writer, name, entries, is_rewritten)
    })?;
    for_each_chunk(writer, collection.table, KeyRange::ALL, |writer, rows| {
        backfill_stored(writer, name, rows, is_rewritten)
    })
}

fn backfill_deleted(
    writer: &mut Writer<'_>,
    name: &str,
    entries: &[KeyValue],
    is_rewritten: bool,
) -> Result<()> {
    let collection = writer.open(name)?;
    let log = FeedReader::of(&writer.reader_of(&collection))?;
    let (mut logger, mut updates) = (FeedEdits::new(&log, writer.shared.session)?, Vec::new());
    for id in entries.iter().map(|(key, _)| FeedId::stored(&key[1..])) {
        let Some(lineage) = log.by_id(id.clone())? else {
            logger.edits.extend(log.removal(feed::archive_of(&id))?);
            logger.forget(&log.lineage(id, Vec::new())?);
            continue;
        };
        let is_gone = log.documents.get(&lineage.key)?.is_none();
        if !collection.is_replicated() {
            if is_gone && is_rewritten {
                logger.note(&lineage);
            }
            continue;
        }
        let mut update = TreeUpdate::of(lineage.clone());
        if is_gone && lineage.tree.leaves().is_empty() && !lineage.status.explains_absence() {
            update.add_child(&log, None, None)?;
        }
        for leaf in lineage.tree.live_leaves().filter(|_| is_rewritten) {
            if log.record(&lineage, leaf)?.is_none() {
                update.add_tombstone(&log, leaf)?;
            }
        }
        updates.push(update);
    }
    drop(log);
    feed::write(&mut writer.transaction, &collection, &logger.edits)?;
    write::store_revisions(writer, &collection, updates)
}

fn backfill_stored(
    writer: &mut Writer<'_>,
    name: &str,
    rows: &[KeyValue],
    is_rewritten: bool,
) -> Result<()> {
    let collection = writer.open(name)?;
    let reader = writer.reader_of(&collection);
    let log = FeedReader::of(&reader)?;
    let mut logger = FeedEdits::new(&log, writer.shared.session)?;
    let (mut updates, mut stamped) = (Vec::new(), Vec::new());
    for (key, record) in rows {
        let lineage = log.by_key(key)?;
        match lineage.tree.live_winner() {
            _ if !collection.is_replicated() => {
                if is_rewritten || lineage.sequence == 0 {
                    logger.note(&lineage);
                }
            }
            Some(winner) if !is_rewritten || is_as_hashed(&reader, &lineage, record)? => {
                if let new @ Cow::Owned(_) = with_revision(&collection, key, record, winner)? {
                    let (key, old) = (key.clone(), Some(record.clone()));
                    stamped.push(Change { key, old, new: Some(new) });
                }
            }
            _ => updates.push(TreeUpdate::for_write(&reader, key, record, false)?),
        }
    }
    drop((log, reader));
    feed::write(&mut writer.transaction, &collection, &logger.edits)?;
    write::store_changes(writer, &collection, &stamped)?;
    let collection = writer.open(name)?;
    write::store_revisions(writer, &collection, updates)
}

/// Whether the record is what the winning revision was made from.
fn is_as_hashed(reader: &CollectionReader<'_>, lineage: &FeedState, record: &[u8]) -> Result<bool> {
    let (collection, winner) = (&reader.collection, lineage.tree.live_winner());
    let parent =
        winner.and_then(|winner| lineage.tree.ancestry(winner).nth(1)).map(|it| it.revision);
    let attached = owned_by(reader, &owner_prefix(collection.table, &lineage.key))?;
    Ok(Some(digest(collection, lineage, parent, Some((record, &attached)))?) == winner)
}
