//! Carries out a delete or a restore, with its cascades and the references that it clears.

use std::sync::Arc;

use super::cascade::{
    Cascade, Removal, is_referred_to, reference_fields, referrers_to_clear, refuse_cascades,
    require_restored_targets,
};
use super::chunks::ChunkedWrite;
use super::document_set::DocumentSet;
use super::patch::BulkEdit;
use super::spill::KeyList;
use super::store::{store_changes, store_revisions};
use crate::engine::catalog::Collection;
use crate::engine::feed::FeedReader;
use crate::engine::revisions::TreeUpdate;
use crate::engine::{Change, CollectionReader, PatchProgram, Visibility, Writer, attachments};
use crate::error::Result;
use crate::model::codec::Literal;
use crate::model::document::DocId;
use crate::model::patch::{Edit, Patch};
use crate::model::path::FieldPath;
use crate::model::schema::OnDelete;

/// Carries out a removal, all or nothing. Nothing may have been written since `cascade` was found.
pub(crate) fn remove(writer: &mut Writer<'_>, cascade: &Cascade, removal: &Removal) -> Result<()> {
    let Some(malformed) = &cascade.malformed else {
        return remove_cascade(writer, cascade, removal);
    };
    refuse_cascades(writer, malformed)?;
    let collection = malformed.members.collections().next().expect("it has a document");
    writer.atomically(collection.name(), |writer| {
        remove_cascade(writer, malformed, &Removal::Hard)?;
        remove_cascade(writer, cascade, removal)
    })
}

/// Hard-deletes documents without finding their cascade, which would read each once more. Returns how
/// many existed, or `None` if the delete needs its cascade or a savepoint, and so nothing was done.
pub(crate) fn hard_delete_unreferenced(
    writer: &mut Writer<'_>,
    collection: &str,
    keys: &KeyList,
) -> Result<Option<usize>> {
    if is_referred_to(&writer.catalog, collection) || writer.catalog.attachments.is_some() {
        return Ok(None);
    }
    hard_delete(writer, ChunkedWrite { collection, keys, is_in_savepoint: false }).map(Some)
}

fn remove_cascade(writer: &mut Writer<'_>, cascade: &Cascade, removal: &Removal) -> Result<()> {
    let Some((first, _)) = cascade.documents().next().transpose()? else { return Ok(()) };
    let to_clear = match removal {
        Removal::Restore => {
            require_restored_targets(writer, cascade).map(|()| DocumentSet::default())?
        }
        _ => referrers_to_clear(writer, cascade, removal)?,
    };
    let is_in_savepoint = cascade.members.collections().len() + to_clear.collections().len() > 1
        || writer.catalog.attachments.is_some();
    let steps = |writer: &mut Writer<'_>| {
        cascade.members.each_collection(|collection, keys| {
            let documents = ChunkedWrite { collection, keys, is_in_savepoint };
            match removal {
                Removal::Hard => hard_delete(writer, documents).map(drop),
                Removal::Soft(time) => set_deleted_at(writer, documents, time),
                Removal::Restore => set_deleted_at(writer, documents, &Literal::null()),
            }
        })?;
        to_clear.each_collection(|collection, keys| {
            clear_references(writer, ChunkedWrite { collection, keys, is_in_savepoint }, cascade)
        })
    };
    if is_in_savepoint { writer.atomically(first.name(), steps) } else { steps(writer) }
}

/// Returns how many of the documents existed.
fn hard_delete(writer: &mut Writer<'_>, documents: ChunkedWrite<'_>) -> Result<usize> {
    let mut count = 0;
    documents.run(
        writer,
        |writer, progress| {
            let (reader, mut changes) = (writer.reader(documents.collection)?, Vec::new());
            progress.fill(|key| {
                let Some(old) = reader.get(&key, Visibility::All)? else { return Ok(0) };
                changes.push(Change::from_old(&reader.collection, key, Some(old.to_vec())));
                Ok(old.len())
            })?;
            changes.sort_unstable_by(|a, b| a.key.cmp(&b.key));
            Ok((Arc::clone(&reader.collection), changes))
        },
        |writer, (collection, changes), _| {
            count += changes.len();
            if changes.is_empty() { Ok(()) } else { store_deletes(writer, &collection, &changes) }
        },
    )?;
    Ok(count)
}

fn store_deletes(
    writer: &mut Writer<'_>,
    collection: &Arc<Collection>,
    changes: &[Change<'_>],
) -> Result<()> {
    if collection.is_replicated() {
        let updates = tombstone_updates(&writer.reader_of(collection), changes)?;
        return store_revisions(writer, collection, updates);
    }
    store_changes(writer, collection, changes)?;
    changes.iter().try_for_each(|change| attachments::detach_all(writer, collection, &change.key))
}

fn set_deleted_at(
    writer: &mut Writer<'_>,
    documents: ChunkedWrite<'_>,
    time: &Literal,
) -> Result<()> {
    let collection = writer.open(documents.collection)?;
    let field = FieldPath::default().join(collection.schema.managed.soft_delete.clone());
    let patch = Patch(vec![(field, Edit::Set(time.clone()))]);
    let edit = BulkEdit { documents, visible: Visibility::All, is_json: false };
    edit.apply(writer, &PatchProgram::compile(&patch, &collection)?, &mut |_, _| Ok(()))
}

fn clear_references(
    writer: &mut Writer<'_>,
    documents: ChunkedWrite<'_>,
    cascade: &Cascade,
) -> Result<()> {
    BulkEdit { documents, visible: Visibility::All, is_json: false }.run(
        writer,
        &mut |batch, reader, key, record| {
            let patch = clearing_patch(reader, key, record, cascade)?;
            batch.push_patched(key, record, &PatchProgram::compile(&patch, &reader.collection)?)
        },
        &mut |_, _| Ok(()),
    )
}

/// Returns the patch that removes a document's `SetNull` references to the members of the cascade.
fn clearing_patch(
    reader: &CollectionReader<'_>,
    key: &[u8],
    record: &[u8],
    cascade: &Cascade,
) -> Result<Patch> {
    let mut edits = Vec::new();
    for (_, reference) in reference_fields(std::slice::from_ref(reader), OnDelete::SetNull)? {
        let Some(target) = reader.target(&reference.target) else { continue };
        let kind = target.collection.schema.id.kind;
        let edit = if reference.takes_null { Edit::Set(Literal::null()) } else { Edit::Unset };
        reader.collection.read(key, record, |doc| {
            reference.each_id(doc, &mut |id, path| {
                let Some(id) = DocId::from_value(kind, id) else { return };
                let is_removed = cascade.members.contains(&reference.target, &id.to_key(kind));
                edits.extend(is_removed.map(|it| it.then(|| (path(), edit.clone()))).transpose());
            })
        })?;
    }
    // Removing a list element shifts the later ones, so those are edited first.
    edits.into_iter().rev().collect::<Result<_>>().map(Patch)
}

/// Returns the updates that add a tombstone to each winner. The best conflicting leaf, if any, then wins.
fn tombstone_updates(
    reader: &CollectionReader<'_>,
    changes: &[Change<'_>],
) -> Result<Vec<TreeUpdate>> {
    let (collection, feed) = (&reader.collection, FeedReader::of(reader)?);
    let updates = changes.iter().map(|Change { key, .. }| {
        let mut update = TreeUpdate::of(feed.by_key(key)?);
        let winner = update.before.tree.live_winner().ok_or_else(|| collection.damaged(key))?;
        update.add_tombstone(&feed, winner).map(|()| update)
    });
    updates.collect()
}
