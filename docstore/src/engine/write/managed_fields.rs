//! Sets a document's managed fields and defaults, and refuses a copy whose revision is out of date.

use jiff::Timestamp;

use super::batch::PutMode;
use crate::engine::PatchProgram;
use crate::engine::catalog::Collection;
use crate::error::{Error, Result, Violations};
use crate::model::codec::{Damaged, Literal, Names, Value};
use crate::model::document::{self, Doc, DocId, TimeKinds, nanoseconds};
use crate::model::patch::{Edit, Patch};
use crate::model::path::{FieldPath, Step};
use crate::model::rules::is_zero;
use crate::model::schema::{Shape, TimeForm};
use crate::revision::Revision;

/// Sets the fields of one batch. The clock is read once, so all its documents get the same time.
pub(super) struct ManagedFieldSetter<'c> {
    collection: &'c Collection,
    pub(super) mode: PutMode,
    now: Option<Timestamp>,
}

impl<'c> ManagedFieldSetter<'c> {
    pub(super) fn new(collection: &'c Collection, mode: PutMode) -> Self {
        Self { collection, mode, now: None }
    }

    /// Returns the record to store in place of `new`, or `None` if no field has to be set.
    pub(super) fn apply(
        &mut self,
        given_id: &DocId<'_>,
        key: &[u8],
        old: Option<&[u8]>,
        new: &[u8],
        violations: &mut Violations,
    ) -> Result<Option<Vec<u8>>> {
        let (collection, managed) = (self.collection, &self.collection.schema.managed);
        if collection.schema.rules.is_empty() && managed.names().next().is_none() {
            return Ok(None);
        }
        let damaged = |Damaged| collection.damaged(key);
        let upgraded = collection.upgraded(new).map_err(damaged)?;
        let doc = upgraded.doc(key).map_err(damaged)?;
        let old = old.map(|old| collection.upgraded(old)).transpose().map_err(damaged)?;
        let old = old.as_ref().map(|old| old.doc(key)).transpose().map_err(damaged)?;
        let mut values = match old {
            None => collection.rules()?.defaults(&doc, &mut || self.now()).map_err(damaged)?,
            Some(_) => Vec::new(),
        };
        let is_import = self.mode == PutMode::Import;
        values.retain(|(path, _)| !(is_import && has_value(&doc, path)));
        let mut set = |name: &String, value| {
            values.push((FieldPath::default().join([name.clone()]), value));
        };

        if let Some(name) = &managed.revision {
            let stored = old.map(|old| revision(&old, name)).transpose().map_err(damaged)?;
            let copy = revision(&doc, name).map_err(damaged)?;
            if !self.is_up_to_date(given_id, copy, stored) {
                let (id, collection) = (collection.id_text(key), collection.name().to_owned());
                return Err(Error::Conflict { collection, id, stored });
            }
            // A replicated document's revision is computed from all its other fields, so `put` sets it.
            if (!is_import || copy.is_unset()) && !collection.is_replicated() {
                set(name, Literal::of(&stored.unwrap_or_default().next()).expect("it is text"));
            }
        }
        if let Some(name) = &managed.created_at {
            // The app's own time is kept if none is stored, as when the app imports documents.
            match (time(old, name).map_err(damaged)?, time(Some(doc), name).map_err(damaged)?) {
                (Some(stored), _) => set(name, stored),
                (None, None) if old.is_none() => set(name, TimeForm::Text.encode(self.now())),
                (None, _) => {}
            }
        }
        if let Some(name) = &managed.updated_at
            && !(is_import && time(Some(doc), name).map_err(damaged)?.is_some())
        {
            // The copy that resolves a conflict may come from a later edit than the stored winner.
            let earlier = [old, (self.mode == PutMode::Resolve).then_some(doc)];
            let mut now = self.now();
            for version in earlier.into_iter().flatten() {
                now = now.max(just_after(version.field(name).map_err(damaged)?, version.names));
            }
            set(name, TimeForm::Text.encode(now));
        }
        if let Some(name) = &managed.soft_delete
            && !matches!(self.mode, PutMode::Edit | PutMode::Import | PutMode::Resolve)
            && collection.is_deleted(key, new)?
        {
            violations.add(name, "must be None, since only a delete sets it");
        }

        if values.is_empty() {
            return Ok(None);
        }
        let edits = values.into_iter().map(|(path, value)| (path, Edit::Set(value))).collect();
        let mut modified = Vec::with_capacity(new.len() + 64);
        PatchProgram::compile(&Patch(edits), collection)?.run(key, new, &mut modified)?;
        Ok(Some(modified))
    }

    fn is_up_to_date(&self, id: &DocId<'_>, copy: Revision, stored: Option<Revision>) -> bool {
        match (self.mode, stored) {
            // Saving a copy of a document that is gone would undo someone's delete.
            (PutMode::Save, None) => copy.is_unset() || id.is_unset(),
            (_, None) | (PutMode::Resolve, _) => true,
            (PutMode::Replace, Some(_)) if copy.is_unset() => true,
            (_, Some(stored)) => copy == stored,
        }
    }

    fn now(&mut self) -> Timestamp {
        *self.now.get_or_insert_with(document::now)
    }
}

/// Returns the next instant after a stored time, which may come from a clock that was ahead.
fn just_after(time: Value<'_>, names: &Names) -> Timestamp {
    let Some(stored) = nanoseconds(time, names, TimeKinds::Instants) else { return Timestamp::MIN };
    let next = (stored + 1).clamp(0, Timestamp::MAX.as_nanosecond());
    Timestamp::from_nanosecond(next).unwrap_or(Timestamp::MAX)
}

/// Returns whether the document has a value at the path. Null counts as a value.
fn has_value(doc: &Doc<'_>, path: &FieldPath) -> bool {
    let step = |value, step: &Step| match (value, step) {
        (Value::Map(map), Step::Name(name)) => map.get(name, doc.names.token(name)).ok()?,
        (Value::List(list), Step::Position(position)) => list.nth(*position).ok()?,
        _ => None,
    };
    path.steps.iter().try_fold(Value::Map(doc.fields), step).is_some()
}

/// Returns the revision in this field, which is unset in a document that is older than the field.
fn revision(doc: &Doc<'_>, name: &str) -> Result<Revision, Damaged> {
    let Value::Text(text) = doc.field(name)? else { return Ok(Revision::default()) };
    Ok(String::from_utf8_lossy(text).parse().unwrap_or_default())
}

/// Returns the time in this field, if it is set.
fn time(doc: Option<Doc<'_>>, name: &str) -> Result<Option<Literal>, Damaged> {
    let Some(doc) = doc else { return Ok(None) };
    let value = doc.field(name)?;
    let is_set = !is_zero(value, &Shape::Time, doc.names);
    is_set.then(|| Literal::copy_of(value, doc.names)).transpose()
}
