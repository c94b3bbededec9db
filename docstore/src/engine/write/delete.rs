//! Carries out a delete or a restore, with its cascades and the references that it clears.

use std::collections::BTreeMap;

use super::batch::PutMode;
use super::cascade::{Cascade, Keys, Removal, fields};
use super::store::Change;
use crate::engine::{CollectionReader, PatchProgram, Visibility, Writer};
use crate::error::Result;
use crate::model::codec::Literal;
use crate::model::document::DocId;
use crate::model::patch::{Edit, Patch};
use crate::model::path::FieldPath;
use crate::model::schema::OnDelete;

impl Writer<'_> {
    /// Carries out a removal, all or none. Nothing may have been written since `reach`.
    pub(crate) fn remove(&mut self, reach: &Cascade, removal: &Removal) -> Result<()> {
        let Some(malformed) = &reach.malformed else { return self.remove_reached(reach, removal) };
        self.refuse_cascades(malformed)?;
        self.atomically(malformed.documents[0].0.name(), |this| {
            this.remove_reached(malformed, &Removal::Hard)?;
            this.remove_reached(reach, removal)
        })
    }

    fn remove_reached(&mut self, reach: &Cascade, removal: &Removal) -> Result<()> {
        let Some((first, _)) = reach.documents.first() else { return Ok(()) };
        let bereft = match removal {
            Removal::Restore => self.require_restored_targets(reach).map(|()| BTreeMap::new())?,
            _ => self.bereft(reach, removal)?,
        };
        let is_one_step =
            reach.by_collection.len() + bereft.len() == 1 && self.catalog.attachments.is_none();
        let steps = |this: &mut Self| {
            for (collection, keys) in &reach.by_collection {
                match removal {
                    Removal::Hard => this.erase(collection, keys)?,
                    Removal::Soft(deletion) => this.set_deletion(collection, keys, deletion)?,
                    Removal::Restore => this.set_deletion(collection, keys, &Literal::null())?,
                }
            }
            bereft.iter().try_for_each(|(collection, keys)| this.set_null(collection, keys, reach))
        };
        if is_one_step { steps(self) } else { self.atomically(first.name(), steps) }
    }

    fn erase(&mut self, collection: &str, keys: &Keys) -> Result<()> {
        let collection = self.open(collection)?;
        if collection.is_replicated() {
            return self.bury_all(&collection, keys.iter());
        }
        let reader = self.reader_of(&collection);
        let change = |key: &Vec<u8>| {
            let old = Some(reader.require(key, Visibility::All)?.to_vec());
            Ok(Change { key: key.clone(), old, new: None })
        };
        let changes = keys.iter().map(change).collect::<Result<Vec<_>>>()?;
        self.apply(&collection, &changes)?;
        keys.iter().try_for_each(|key| self.detach_all(&collection, key))
    }

    fn set_deletion(&mut self, collection: &str, keys: &Keys, value: &Literal) -> Result<()> {
        self.edit(collection, keys, &mut |reader, _, _| {
            let field = reader.collection.schema.managed.soft_delete.clone();
            Ok(Patch(vec![(FieldPath::default().join(field), Edit::Set(value.clone()))]))
        })
    }

    fn set_null(&mut self, collection: &str, keys: &Keys, reach: &Cascade) -> Result<()> {
        self.edit(collection, keys, &mut |reader, key, record| {
            let mut edits = Vec::new();
            for (_, reference) in fields(std::slice::from_ref(reader), OnDelete::SetNull)? {
                let Some(target) = reader.target(&reference.target) else { continue };
                let kind = target.collection.schema.id.kind;
                let edit =
                    if reference.takes_null { Edit::Set(Literal::null()) } else { Edit::Unset };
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
    fn edit(&mut self, collection: &str, keys: &Keys, patch: &mut MakePatch<'_>) -> Result<()> {
        let mut batch = self.batch(collection)?;
        let reader = self.reader_of(&batch.collection);
        for key in keys {
            let record = reader.require(key, Visibility::All)?;
            let patch = patch(&reader, key, &record)?;
            batch.push_patched(
                key,
                &record,
                &PatchProgram::compile(&patch, &reader.collection)?,
            )?;
        }
        self.put(&batch, PutMode::Edit, &mut |_, _| Ok(())).map(drop)
    }
}

type MakePatch<'a> = dyn FnMut(&CollectionReader<'_>, &[u8], &[u8]) -> Result<Patch> + 'a;
