//! Inserts and updates. `put_chunk` shows the steps of a write in order.

use std::borrow::Cow;

use super::batch::{Batch, PutMode};
use super::deferred_unique::DeferredUnique;
use super::ids::IdAssigner;
use super::managed_fields::{Filled, ManagedFieldSetter, WriteTime};
use super::retired_fields::with_retired;
use super::store::{store_chunk, store_revisions};
use crate::engine::catalog::Collection;
use crate::engine::revisions::{TreeUpdate, with_revision};
use crate::engine::{Change, CollectionReader, ReferenceField, Visibility, Writer};
use crate::error::{Error, Result, Violations};
use crate::model::codec::Damaged;
use crate::model::document::DocId;

/// A document as it is about to be stored.
pub(crate) struct Candidate<'a> {
    pub(crate) collection: &'a Collection,
    /// The id that the caller supplied, which may be unset.
    pub(crate) given_id: &'a DocId<'a>,
    pub(crate) id: &'a DocId<'a>,
    pub(crate) record: &'a [u8],
    pub(crate) filled: Filled,
}

/// A callback for each document of a batch. It may add violations, or fail the write with an error.
pub(crate) type CheckCandidate<'a> = dyn FnMut(&Candidate<'_>, &mut Violations) -> Result<()> + 'a;

/// Decodes a candidate into the collection's registered type, and runs that type's `Validate`.
pub(crate) type Validator = fn(&Candidate<'_>, &mut Violations) -> Result<()>;

/// Writes a batch, all or nothing. Returns the position and the new id of each document that had no id.
pub(crate) fn put(
    writer: &mut Writer<'_>,
    batch: Batch<'_>,
    mode: PutMode,
    check_candidate: &mut CheckCandidate<'_>,
) -> Result<Vec<(usize, DocId<'static>)>> {
    put_chunk(writer, batch, mode, check_candidate, &mut PutState::default())
}

/// What the chunks of one write share.
#[derive(Default)]
pub(super) struct PutState {
    time: WriteTime,
    /// Stays empty if the write has only one chunk.
    pub(super) deferred: DeferredUnique,
}

/// Like `put`, for a batch that may be one chunk of several.
pub(super) fn put_chunk(
    writer: &mut Writer<'_>,
    mut batch: Batch<'_>,
    mode: PutMode,
    check_candidate: &mut CheckCandidate<'_>,
    PutState { time, deferred }: &mut PutState,
) -> Result<Vec<(usize, DocId<'static>)>> {
    let mut records = batch.take_records();
    let (collection, reader) = (&*batch.collection, writer.reader_of(&batch.collection));
    let (rules, mut managed) =
        (collection.rules()?, ManagedFieldSetter::new(collection, mode, time));
    let mut ids =
        mode.may_insert().then(|| IdAssigner::new(writer, collection, batch.ids())).transpose()?;
    let count = batch.ids().len();
    let mut assigned = Vec::with_capacity(if ids.is_some() { count } else { 0 });
    let (mut changes, mut tree_updates) = (Vec::with_capacity(count), Vec::new());
    let documents = writer.transaction.table(collection.table);
    // Generated ids mostly lie beyond all the stored ones, and so need no lookup each.
    let absent_after =
        if mode.may_insert() && count >= 4 { Some(documents.key_bound()?) } else { None };
    for (position, (given_id, slot)) in batch.ids().zip(batch.slots(&mut records)).enumerate() {
        // 1. Generate an id if the document has none.
        let assigner =
            ids.as_mut().filter(|_| collection.schema.id.kind.needs_generating(given_id));
        let generated = assigner.map(|ids| ids.generate(&documents, given_id)).transpose()?;
        let id = generated.as_ref().unwrap_or(given_id);
        let key = collection.key(id);

        // 2. Fetch the old record, and check that the mode allows for it.
        let old = match &absent_after {
            Some(last) if key > *last => None,
            _ => documents.get(&key)?.map(|record| record.to_vec()),
        };
        let change = Change::from_old(collection, key, old);
        let (key, valid_old) = (&change.key, check_old_record(collection, mode, &change)?);

        // 3. Set the managed fields and defaults, and refuse a stale revision.
        let mut violations = Violations::default();
        // The revision of a malformed record is unknown, so any copy may replace it.
        managed.mode =
            if valid_old.is_none() && change.old.is_some() { PutMode::Replace } else { mode };
        let (mut new, mut filled) =
            managed.apply(given_id, key, valid_old, slot.record(), &mut violations)?;

        // 4. In a replicated collection, make the new revision from the content.
        if collection.is_replicated() {
            let update = TreeUpdate::for_write(&reader, key, &new, mode == PutMode::Resolve)?;
            let revision = update.new_revisions[0].line[0].revision;
            if let Cow::Owned(revised) = with_revision(collection, key, &new, revision)? {
                (new, filled) = (Cow::Owned(revised), filled.max(Filled::ManagedFields));
            }
            tree_updates.push(update);
        }

        // 5. Check the size, the declared rules, and whatever the caller checks.
        batch.check_size(given_id, &new)?;
        if !collection.schema.rules.is_empty() {
            collection.read(key, &new, |doc| rules.check(doc, &mut violations))?;
        }
        let candidate = Candidate { collection, given_id, id, record: &new, filled };
        check_candidate(&candidate, &mut violations)?;
        if !violations.0.is_empty() {
            let (id, position) = (given_id.as_text(), batch.position_in_write(position));
            return Err(Error::validation(collection.name(), id, position, violations.0));
        }

        // 6. Keep the old values of the retired fields, which this build's struct lacks.
        let merged = valid_old.map_or(Ok(None), |old| with_retired(collection, old, &new));
        let merged = merged.map_err(|Damaged| collection.damaged(key))?;
        let replacement = merged.or(if let Cow::Owned(new) = new { Some(new) } else { None });
        let new = slot.into_record(replacement);
        if let Some(update) = tree_updates.last_mut() {
            update.new_revisions[0].record = Some(new.to_vec());
        }
        assigned.extend(generated.map(|id| (position, id)));
        changes.push(Change { new: Some(new), ..change });
    }

    // 7. Check the batch as a whole: no id comes twice, and every reference has its target.
    sort_changes(collection, mode, &mut changes)?;
    let targets = if mode == PutMode::Import { Visibility::All } else { Visibility::Live };
    require_targets(&reader, &changes, &assigned, targets)?;

    // 8. Check the unique indexes, and store the records, derived data, feed and id sequence.
    let deferred = batch.chunk_start.filter(|_| mode != PutMode::Insert).map(|_| deferred);
    match collection.is_replicated() {
        true => store_revisions(writer, &batch.collection, tree_updates)?,
        false => store_chunk(writer, &batch.collection, &changes, deferred)?,
    }
    ids.map_or(Ok(()), |ids| ids.commit(writer)).map(|()| assigned)
}

/// Fails if the mode needs the document to exist and it does not, or the other way round. Returns the old
/// record, unless it is malformed: such a record can be replaced, but nothing is taken over from it.
fn check_old_record<'r>(
    collection: &Collection,
    mode: PutMode,
    Change { key, old, old_is_malformed, .. }: &'r Change<'_>,
) -> Result<Option<&'r [u8]>> {
    let valid = old.as_deref().filter(|_| mode == PutMode::Edit || !old_is_malformed);
    let deleted = valid.map_or(Ok(false), |old| collection.is_deleted(key, old))?;
    match (old, mode) {
        (Some(_), PutMode::Insert | PutMode::Import) => {
            Err(already_exists(collection, key, deleted))
        }
        (None, _) if mode.may_insert() => Ok(None),
        (Some(_), _) if !deleted || matches!(mode, PutMode::Edit | PutMode::Resolve) => Ok(valid),
        _ => Err(collection.not_found(key, deleted)),
    }
}

/// Sorts the changes by key, and fails if a key comes twice.
fn sort_changes(collection: &Collection, mode: PutMode, changes: &mut [Change<'_>]) -> Result<()> {
    if changes.is_sorted_by(|a, b| a.key < b.key) {
        return Ok(());
    }
    changes.sort_unstable_by(|a, b| a.key.cmp(&b.key));
    match changes.windows(2).find(|pair| pair[0].key == pair[1].key).map(|pair| &pair[0].key) {
        None => Ok(()),
        Some(key) if mode == PutMode::Update => Err(collection.bad_query(format!(
            "document {:?} comes twice among those to update",
            collection.id_text(key)
        ))),
        Some(key) => Err(already_exists(collection, key, false)),
    }
}

/// Fails if a reference has no target, either stored or inserted by this batch. An id that the old record
/// held is not checked again, since its target may have been soft-deleted in the meantime.
fn require_targets(
    reader: &CollectionReader<'_>,
    changes: &[Change<'_>],
    assigned: &[(usize, DocId<'_>)],
    visible: Visibility,
) -> Result<()> {
    let collection = &*reader.collection;
    for field in ReferenceField::all(reader)? {
        let is_inserted = |key: &[u8]| {
            let found = changes.binary_search_by(|change| change.key[..].cmp(key));
            field.reference.target == collection.name()
                && found.is_ok_and(|position| changes[position].old.is_none())
        };
        for Change { key, old, new, .. } in changes {
            // A malformed record holds no id.
            let old_targets = old.as_ref().and_then(|old| field.target_keys(key, old).ok());
            let is_exempt = |target: &[u8]| {
                old_targets.as_ref().is_some_and(|old| old.contains(target)) || is_inserted(target)
            };
            let new = new.as_deref().unwrap_or_default();
            if let Some(dangling) = field.find_dangling(key, new, visible, &is_exempt)? {
                let had_id = assigned.iter().all(|(_, id)| collection.key(id) != *key);
                let id = had_id.then(|| collection.id_text(key));
                return Err(dangling.into_error(collection, id));
            }
        }
    }
    Ok(())
}

fn already_exists(collection: &Collection, key: &[u8], deleted: bool) -> Error {
    let (id, collection) = (collection.id_text(key), collection.name().to_owned());
    Error::AlreadyExists { collection, id, deleted }
}
