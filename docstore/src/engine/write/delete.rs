//! Carries out a delete or a restore, with its cascades and the references that it clears.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::batch::{Batch, PutMode};
use super::cascade::{
    Cascade, Keys, Removal, fields, referrers_to_clear, refuse_cascades, require_restored_targets,
};
use super::put::put;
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

/// Carries out a removal, all or none. Nothing may have been written since `reach`.
pub(crate) fn remove(writer: &mut Writer<'_>, reach: &Cascade, removal: &Removal) -> Result<()> {
    let Some(malformed) = &reach.malformed else { return remove_cascade(writer, reach, removal) };
    refuse_cascades(writer, malformed)?;
    writer.atomically(malformed.documents[0].0.name(), |writer| {
        remove_cascade(writer, malformed, &Removal::Hard)?;
        remove_cascade(writer, reach, removal)
    })
}

fn remove_cascade(writer: &mut Writer<'_>, reach: &Cascade, removal: &Removal) -> Result<()> {
    let Some((first, _)) = reach.documents.first() else { return Ok(()) };
    let bereft = match removal {
        Removal::Restore => require_restored_targets(writer, reach).map(|()| BTreeMap::new())?,
        _ => referrers_to_clear(writer, reach, removal)?,
    };
    let is_one_step =
        reach.by_collection.len() + bereft.len() == 1 && writer.catalog.attachments.is_none();
    let steps = |writer: &mut Writer<'_>| {
        for (collection, keys) in &reach.by_collection {
            match removal {
                Removal::Hard => hard_delete(writer, collection, keys)?,
                Removal::Soft(deletion) => set_deletion(writer, collection, keys, deletion)?,
                Removal::Restore => set_deletion(writer, collection, keys, &Literal::null())?,
            }
        }
        bereft
            .iter()
            .try_for_each(|(collection, keys)| clear_references(writer, collection, keys, reach))
    };
    if is_one_step { steps(writer) } else { writer.atomically(first.name(), steps) }
}

fn hard_delete(writer: &mut Writer<'_>, collection: &str, keys: &Keys) -> Result<()> {
    let collection = writer.open(collection)?;
    if collection.is_replicated() {
        return add_tombstones(writer, &collection, keys.iter());
    }
    let reader = writer.reader_of(&collection);
    let change = |key: &Vec<u8>| {
        let old = Some(reader.require(key, Visibility::All)?.to_vec());
        Ok(Change { key: key.clone(), old, new: None })
    };
    let changes = keys.iter().map(change).collect::<Result<Vec<_>>>()?;
    store_changes(writer, &collection, &changes)?;
    keys.iter().try_for_each(|key| attachments::detach_all(writer, &collection, key))
}

fn set_deletion(
    writer: &mut Writer<'_>,
    collection: &str,
    keys: &Keys,
    value: &Literal,
) -> Result<()> {
    patch_each(writer, collection, keys, &mut |reader, _, _| {
        let field = reader.collection.schema.managed.soft_delete.clone();
        Ok(Patch(vec![(FieldPath::default().join(field), Edit::Set(value.clone()))]))
    })
}

fn clear_references(
    writer: &mut Writer<'_>,
    collection: &str,
    keys: &Keys,
    reach: &Cascade,
) -> Result<()> {
    patch_each(writer, collection, keys, &mut |reader, key, record| {
        let mut edits = Vec::new();
        for (_, reference) in fields(std::slice::from_ref(reader), OnDelete::SetNull)? {
            let Some(target) = reader.target(&reference.target) else { continue };
            let kind = target.collection.schema.id.kind;
            let edit = if reference.takes_null { Edit::Set(Literal::null()) } else { Edit::Unset };
            reader.collection.read(key, record, |doc| {
                reference.each_id(doc, &mut |id, path| {
                    let id = DocId::from_value(kind, id);
                    if id.is_some_and(|id| reach.has(&reference.target, &id.to_key(kind))) {
                        edits.push((path(), edit.clone()));
                    }
                })
            })?;
        }
        // Removing an element moves those after it.
        edits.reverse();
        Ok(Patch(edits))
    })
}

/// Gives each document the patch that is made from its key and record.
fn patch_each(
    writer: &mut Writer<'_>,
    collection: &str,
    keys: &Keys,
    patch: &mut MakePatch<'_>,
) -> Result<()> {
    let mut batch = Batch::new(writer, collection)?;
    let reader = writer.reader_of(&batch.collection);
    for key in keys {
        let record = reader.require(key, Visibility::All)?;
        let patch = patch(&reader, key, &record)?;
        batch.push_patched(key, &record, &PatchProgram::compile(&patch, &reader.collection)?)?;
    }
    put(writer, &batch, PutMode::Edit, &mut |_, _| Ok(())).map(drop)
}

type MakePatch<'a> = dyn FnMut(&CollectionReader<'_>, &[u8], &[u8]) -> Result<Patch> + 'a;

/// Gives each winner a tombstone. The best of its conflicts then takes its place.
fn add_tombstones<'k>(
    writer: &mut Writer<'_>,
    collection: &Arc<Collection>,
    keys: impl Iterator<Item = &'k Vec<u8>>,
) -> Result<()> {
    let log = FeedReader::of(&writer.reader_of(collection))?;
    let updates = keys.map(|key| {
        let mut update = TreeUpdate::of(log.by_key(key)?);
        let winner = update.before.tree.live_winner().ok_or_else(|| collection.damaged(key))?;
        update.add_tombstone(&log, winner).map(|()| update)
    });
    let updates = updates.collect::<Result<_>>()?;
    drop(log);
    store_revisions(writer, collection, updates)
}
