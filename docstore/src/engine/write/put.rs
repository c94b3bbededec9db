//! Turns inserts and updates into a checked list of changes.

use std::borrow::Cow;

use super::batch::{Batch, PutMode};
use super::ids::IdAssigner;
use super::managed_fields::Stamper;
use super::retired_fields::with_retired;
use super::store::Change;
use crate::engine::catalog::Collection;
use crate::engine::revisions::with_revision;
use crate::engine::{ReferenceField, Visibility, Writer};
use crate::error::{Error, Result, Violations};
use crate::model::codec::Damaged;
use crate::model::document::DocId;

/// A document as it is about to be stored.
pub(crate) struct Candidate<'a> {
    pub(crate) collection: &'a Collection,
    /// The id that it came with, which may be unset.
    pub(crate) given: &'a DocId<'a>,
    pub(crate) id: &'a DocId<'a>,
    pub(crate) record: &'a [u8],
    /// It got managed fields or defaults.
    pub(crate) is_stamped: bool,
}

/// Sees each document of a batch in turn, and may refuse it or add to its violations.
pub(crate) type CheckCandidate<'a> = dyn FnMut(&Candidate<'_>, &mut Violations) -> Result<()> + 'a;

impl Writer<'_> {
    /// Writes the batch. Returns the position and new id of each document that had none.
    pub(crate) fn put(
        &mut self,
        batch: &Batch<'_>,
        mode: PutMode,
        accept: &mut CheckCandidate<'_>,
    ) -> Result<Vec<(usize, DocId<'static>)>> {
        let collection = &*batch.collection;
        let (rules, mut stamper) = (collection.rules()?, Stamper::new(collection, mode));
        // The revision of a malformed record is unknown, so no copy is stale.
        let mut replacer = Stamper::new(collection, PutMode::Replace);
        let mut ids = IdAssigner::new(self, collection, batch.iter().map(|(id, _)| id))?;
        let (mut assigned, count) = (Vec::new(), batch.iter().len());
        let (mut changes, mut updates) = (Vec::with_capacity(count), Vec::new());
        let documents = self.transaction.table(collection.table);
        for (position, (given, record)) in batch.iter().enumerate() {
            let may_insert = matches!(mode, PutMode::Insert | PutMode::Import | PutMode::Save);
            let wants_id = may_insert && collection.schema.id.kind.is_to_assign(given);
            let generated = wants_id.then(|| ids.generate(self, given));
            let generated = generated.transpose()?;
            let id = generated.as_ref().unwrap_or(given);
            let key = collection.key(id);
            let old = documents.get(&key)?.map(|record| record.to_vec());
            // A malformed record can be replaced, and has nothing to hand on. A patch needs it.
            let before =
                old.as_deref().filter(|old| mode == PutMode::Edit || !collection.is_malformed(old));
            let deleted = before.map_or(Ok(false), |old| collection.is_deleted(&key, old))?;
            match (&old, mode) {
                (Some(_), PutMode::Insert | PutMode::Import) => {
                    return Err(exists(collection, &key, deleted));
                }
                (None, _) if may_insert => {}
                (Some(_), PutMode::Edit | PutMode::Resolve) => {}
                (Some(_), _) if !deleted => {}
                _ => return Err(collection.not_found(&key, deleted)),
            }

            let mut violations = Violations::default();
            let stamper =
                if before.is_none() && old.is_some() { &mut replacer } else { &mut stamper };
            let stamped = stamper.stamp(given, &key, before, record, &mut violations)?;
            let mut new = stamped.map_or(Cow::Borrowed(record), Cow::Owned);
            if collection.is_replicated() {
                let update = self.revised(&batch.collection, &key, &new, mode)?;
                let revision = update.new_revisions[0].line[0].revision;
                if let Cow::Owned(stamped) = with_revision(collection, &key, &new, revision)? {
                    new = Cow::Owned(stamped);
                }
                updates.push(update);
            }
            let is_stamped = matches!(new, Cow::Owned(_));
            batch.check_size(given, &new)?;
            collection.read(&key, &new, |doc| rules.check(doc, &mut violations))?;
            accept(
                &Candidate { collection, given, id, record: &new, is_stamped },
                &mut violations,
            )?;
            if !violations.0.is_empty() {
                return Err(Error::validation(
                    collection.name(),
                    given.as_text(),
                    (count > 1).then_some(position),
                    violations.0,
                ));
            }
            let carried = before.map_or(Ok(None), |old| with_retired(collection, old, &new));
            let new = carried.map_err(|Damaged| collection.damaged(&key))?.map_or(new, Cow::Owned);
            if let Some(update) = updates.last_mut() {
                update.new_revisions[0].record = Some(new.to_vec());
            }
            assigned.extend(generated.map(|id| (position, id)));
            changes.push(Change { key, old, new: Some(new) });
        }
        changes.sort_unstable_by(|a, b| a.key.cmp(&b.key));
        if let Some(pair) = changes.windows(2).find(|pair| pair[0].key == pair[1].key) {
            return Err(match mode {
                PutMode::Update => collection.bad_query(format!(
                    "document {:?} comes twice among those to update",
                    collection.id_text(&pair[0].key)
                )),
                _ => exists(collection, &pair[0].key, false),
            });
        }
        let targets = if mode == PutMode::Import { Visibility::All } else { Visibility::Live };
        self.require_targets(batch, &changes, &assigned, targets)?;
        match collection.is_replicated() {
            true => self.plant(&batch.collection, updates)?,
            false => self.apply(&batch.collection, &changes)?,
        }
        ids.commit(self)?;
        Ok(assigned)
    }

    /// A target may be in the same batch. An id that the document held before is let be, since
    /// its target may have been soft-deleted since.
    fn require_targets(
        &self,
        batch: &Batch<'_>,
        changes: &[Change<'_>],
        assigned: &[(usize, DocId<'_>)],
        visible: Visibility,
    ) -> Result<()> {
        let (collection, reader) = (&*batch.collection, self.reader_of(&batch.collection));
        for field in ReferenceField::all(&reader)? {
            let is_inserted = |key: &[u8]| {
                let found = changes.binary_search_by(|change| change.key[..].cmp(key));
                field.reference.target == collection.name()
                    && found.is_ok_and(|position| changes[position].old.is_none())
            };
            for Change { key, old, new } in changes {
                // A malformed record holds no id.
                let before = old.as_ref().and_then(|old| field.target_keys(key, old).ok());
                let known = |target: &[u8]| {
                    before.as_ref().is_some_and(|before| before.contains(target))
                        || is_inserted(target)
                };
                let new = new.as_deref().unwrap_or_default();
                if let Some(dangling) = field.dangling(key, new, visible, &known)? {
                    let had_id = assigned.iter().all(|(_, id)| collection.key(id) != *key);
                    let id = had_id.then(|| collection.id_text(key));
                    return Err(dangling.into_error(collection, id));
                }
            }
        }
        Ok(())
    }
}

fn exists(collection: &Collection, key: &[u8], deleted: bool) -> Error {
    let (id, collection) = (collection.id_text(key), collection.name().to_owned());
    Error::AlreadyExists { collection, id, deleted }
}
