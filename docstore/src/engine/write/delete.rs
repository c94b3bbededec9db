//! Carries out a delete or a restore, with its cascades and the references that it clears.

use std::collections::BTreeMap;

use super::batch::{Batch, PutMode};
use super::cascade::{
    Cascade, Keys, Removal, reference_fields, referrers_to_clear, refuse_cascades,
    require_restored_targets,
};
use super::put::put;
use super::store::{store_changes, store_revisions};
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
    writer.atomically(malformed.documents[0].0.name(), |writer| {
        remove_cascade(writer, malformed, &Removal::Hard)?;
        remove_cascade(writer, cascade, removal)
    })
}

fn remove_cascade(writer: &mut Writer<'_>, cascade: &Cascade, removal: &Removal) -> Result<()> {
    let Some((first, _)) = cascade.documents.first() else { return Ok(()) };
    let to_clear = match removal {
        Removal::Restore => require_restored_targets(writer, cascade).map(|()| BTreeMap::new())?,
        _ => referrers_to_clear(writer, cascade, removal)?,
    };
    let is_one_step =
        cascade.by_collection.len() + to_clear.len() == 1 && writer.catalog.attachments.is_none();
    let steps = |writer: &mut Writer<'_>| {
        for (name, keys) in &cascade.by_collection {
            match removal {
                Removal::Hard => hard_delete(writer, name, keys)?,
                Removal::Soft(time) => set_deleted_at(writer, name, keys, time)?,
                Removal::Restore => set_deleted_at(writer, name, keys, &Literal::null())?,
            }
        }
        to_clear.iter().try_for_each(|(name, keys)| clear_references(writer, name, keys, cascade))
    };
    if is_one_step { steps(writer) } else { writer.atomically(first.name(), steps) }
}

fn hard_delete(writer: &mut Writer<'_>, collection: &str, keys: &Keys) -> Result<()> {
    let collection = writer.open(collection)?;
    if collection.is_replicated() {
        let updates = tombstone_updates(&writer.reader_of(&collection), keys)?;
        return store_revisions(writer, &collection, updates);
    }
    let reader = writer.reader_of(&collection);
    let change = |key: &Vec<u8>| {
        let old = Some(reader.require(key, Visibility::All)?.to_vec());
        Ok(Change::from_old(&collection, key.clone(), old))
    };
    let changes = keys.iter().map(change).collect::<Result<Vec<_>>>()?;
    store_changes(writer, &collection, &changes)?;
    keys.iter().try_for_each(|key| attachments::detach_all(writer, &collection, key))
}

fn set_deleted_at(writer: &mut Writer<'_>, name: &str, keys: &Keys, time: &Literal) -> Result<()> {
    patch_all(writer, name, keys, &|reader, _, _| {
        let field = reader.collection.schema.managed.soft_delete.clone();
        Ok(Patch(vec![(FieldPath::default().join(field), Edit::Set(time.clone()))]))
    })
}

fn clear_references(
    writer: &mut Writer<'_>,
    name: &str,
    keys: &Keys,
    cascade: &Cascade,
) -> Result<()> {
    patch_all(writer, name, keys, &|reader, key, record| {
        let mut edits = Vec::new();
        for (_, reference) in reference_fields(std::slice::from_ref(reader), OnDelete::SetNull)? {
            let Some(target) = reader.target(&reference.target) else { continue };
            let kind = target.collection.schema.id.kind;
            let edit = if reference.takes_null { Edit::Set(Literal::null()) } else { Edit::Unset };
            reader.collection.read(key, record, |doc| {
                reference.each_id(doc, &mut |id, path| {
                    let id = DocId::from_value(kind, id);
                    if id.is_some_and(|id| cascade.contains(&reference.target, &id.to_key(kind))) {
                        edits.push((path(), edit.clone()));
                    }
                })
            })?;
        }
        // Removing a list element shifts the later ones, so those are edited first.
        edits.reverse();
        Ok(Patch(edits))
    })
}

/// Returns the patch for the document with this key and record.
type MakePatch<'a> = dyn Fn(&CollectionReader<'_>, &[u8], &[u8]) -> Result<Patch> + 'a;

fn patch_all(writer: &mut Writer<'_>, name: &str, keys: &Keys, make: &MakePatch<'_>) -> Result<()> {
    let mut batch = Batch::new(writer, name)?;
    let reader = writer.reader_of(&batch.collection);
    for key in keys {
        let record = reader.require(key, Visibility::All)?;
        let patch = make(&reader, key, &record)?;
        batch.push_patched(key, &record, &PatchProgram::compile(&patch, &reader.collection)?)?;
    }
    put(writer, &batch, PutMode::Edit, &mut |_, _| Ok(())).map(drop)
}

/// Returns the updates that add a tombstone to each winner. The best conflicting leaf, if any, then wins.
fn tombstone_updates(reader: &CollectionReader<'_>, keys: &Keys) -> Result<Vec<TreeUpdate>> {
    let (collection, feed) = (&reader.collection, FeedReader::of(reader)?);
    let updates = keys.iter().map(|key| {
        let mut update = TreeUpdate::of(feed.by_key(key)?);
        let winner = update.before.tree.live_winner().ok_or_else(|| collection.damaged(key))?;
        update.add_tombstone(&feed, winner).map(|()| update)
    });
    updates.collect()
}
