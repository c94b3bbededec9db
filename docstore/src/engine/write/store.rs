//! The last step of every write: stores changed documents together with their derived data and feed.

use std::borrow::Cow;
use std::sync::Arc;

use super::deferred_unique::{DeferredUnique, unique_indexes};
use crate::backend::{META, SCRUB_KEY, TableId, Transaction};
use crate::engine::catalog::Collection;
use crate::engine::revisions::{RevisionEdits, TreeUpdate};
use crate::engine::{
    Change, PreparedUpdate, UpdateContext, Writer, attachments, derived_data, feed,
};
use crate::error::Result;

/// Stores changes that are sorted by key, with at most one for each document. The changes of a replicated
/// collection come through `store_revisions`.
pub(crate) fn store_changes(
    writer: &mut Writer<'_>,
    collection: &Arc<Collection>,
    changes: &[Change<'_>],
) -> Result<()> {
    store_chunk(writer, collection, changes, None)
}

/// Like `store_changes`. With `deferred`, the unique indexes only lose entries, and gain theirs later.
pub(super) fn store_chunk(
    writer: &mut Writer<'_>,
    collection: &Arc<Collection>,
    changes: &[Change<'_>],
    deferred: Option<&mut DeferredUnique>,
) -> Result<()> {
    let exists = changes.first().map(|change| change.old.is_some());
    let exist =
        exists.filter(|&exists| changes.iter().all(|change| change.old.is_some() == exists));
    store_known(writer, collection, changes, deferred, exist)
}

/// Like `store_chunk`. `exist` says whether the documents are stored, if that is the same for all.
fn store_known(
    writer: &mut Writer<'_>,
    collection: &Arc<Collection>,
    changes: &[Change<'_>],
    deferred: Option<&mut DeferredUnique>,
    exist: Option<bool>,
) -> Result<()> {
    let malformed = changes.iter().filter(|change| change.old_is_malformed);
    let malformed = Vec::from_iter(malformed.map(|change| change.key.clone()));
    if !malformed.is_empty() {
        return store_unread(writer, collection, changes, &malformed, deferred);
    }
    let reader = writer.reader_of(collection);
    let context = UpdateContext { reader: &reader, functions: &writer.shared.functions, changes };
    let mut updates = Vec::with_capacity(8);
    for (table, data) in derived_data(collection) {
        let find_unique = |_| unique_indexes(collection).find(|index| index.table == table);
        let prepared = match deferred.as_ref().and_then(find_unique) {
            Some(index) => index.prepare_removals(&context)?,
            None => data.update(&context)?,
        };
        match prepared {
            PreparedUpdate::Ready(write) => updates.push(write),
            PreparedUpdate::Mismatch(keys) => {
                return store_unread(writer, collection, changes, &keys, deferred);
            }
        }
    }
    let keys = changes.iter().map(|change| &change.key[..]);
    let feed_edits = feed::append_changes(&reader, writer.shared.session, keys)?;
    deferred.map_or(Ok(()), |deferred| deferred.add(collection, changes))?;

    // Nothing can be refused from here on. An I/O error makes the whole transaction fail.
    let transaction = &mut writer.transaction;
    feed::write(transaction, collection, &feed_edits)?;
    store_records(transaction, collection.table, changes, exist)?;
    let mut entry =
        collection.with_outdated_abandoned().map_or(Cow::Borrowed(&**collection), Cow::Owned);
    updates.iter().try_for_each(|write| write(transaction, &mut entry))?;
    if let Cow::Owned(changed) = entry { writer.store_collection(changed) } else { Ok(()) }
}

fn store_records(
    transaction: &mut Transaction<'_>,
    table: TableId,
    changes: &[Change<'_>],
    exist: Option<bool>,
) -> Result<()> {
    fn entry<'c>(change: &'c Change<'_>) -> (&'c [u8], &'c [u8]) {
        (&change.key, change.new.as_deref().unwrap_or_default())
    }
    if changes.iter().all(|change| change.new.is_some()) {
        return transaction.store_sorted(table, changes.iter().map(entry), exist);
    }
    let (stored, removed): (Vec<_>, Vec<_>) =
        changes.iter().partition(|change| change.new.is_some());
    transaction.remove_sorted(table, removed.into_iter().map(|change| &change.key[..]))?;
    transaction.store_sorted(table, stored.into_iter().map(entry), exist)
}

/// Stores the changes without reading the old records under these sorted keys, which are malformed or do
/// not match the indexes. Each index is searched for the keys instead.
#[cold]
fn store_unread(
    writer: &mut Writer<'_>,
    collection: &Arc<Collection>,
    changes: &[Change<'_>],
    keys: &[Vec<u8>],
    deferred: Option<&mut DeferredUnique>,
) -> Result<()> {
    let changes = Vec::from_iter(changes.iter().map(|Change { key, old, new, .. }| Change {
        key: key.clone(),
        old: old.as_ref().filter(|_| keys.binary_search(key).is_err()).cloned(),
        new: new.as_deref().map(Cow::Borrowed),
        old_is_malformed: false,
    }));
    let keys = Vec::from_iter(keys.iter().map(Vec::as_slice));
    writer.atomically(collection.name(), |writer| {
        for (_, data) in derived_data(collection) {
            data.remove_unread(&mut writer.transaction, collection, &keys)?;
        }
        store_known(writer, collection, &changes, deferred, None)
    })
}

/// Adds revisions to their trees and stores each new winner as the document, all or nothing. Local
/// writes to a replicated collection and revisions from other replicas both end here.
pub(crate) fn store_revisions(
    writer: &mut Writer<'_>,
    collection: &Arc<Collection>,
    updates: Vec<TreeUpdate>,
) -> Result<()> {
    let edits = RevisionEdits::new(&writer.reader_of(collection), writer.shared.session, updates)?;
    let RevisionEdits { changes, feed, attachments: [old, new], purged } = edits;
    writer.atomically(collection.name(), |writer| {
        store_changes(writer, collection, &changes)?;
        feed::write(&mut writer.transaction, collection, &feed)?;
        attachments::replace_entries(writer, collection.name(), old, new)?;
        if purged.is_empty() {
            return Ok(());
        }
        attachments::drop_staged_for(writer, collection, &purged)?;
        request_scrub(&mut writer.transaction)
    })
}

/// Makes the next compaction overwrite the bytes that removed entries have left in the file.
pub(super) fn request_scrub(transaction: &mut Transaction<'_>) -> Result<()> {
    transaction.insert(META, SCRUB_KEY, &[])
}
