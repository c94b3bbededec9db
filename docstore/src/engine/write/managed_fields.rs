//! Sets a document's managed fields and defaults, and refuses a copy whose revision is out of date.

use std::borrow::Cow;
use std::cell::OnceCell;

use jiff::Timestamp;

use super::batch::PutMode;
use crate::engine::PatchProgram;
use crate::engine::catalog::Collection;
use crate::error::{Error, Result, Violations};
use crate::model::codec::{Damaged, FieldName, FieldSpans, Literal, Value};
use crate::model::document::{self, Doc, DocId, TimeKinds, nanoseconds};
use crate::model::patch::{Edit, Patch};
use crate::model::path::{FieldPath, Step};
use crate::model::rules::is_zero;
use crate::model::schema::{Shape, TimeForm};
use crate::revision::Revision;

/// The managed fields of one record, at the positions below.
type Spans<'a> = FieldSpans<'a, 4>;

const REVISION: usize = 0;
const CREATED_AT: usize = 1;
const UPDATED_AT: usize = 2;
const SOFT_DELETE: usize = 3;

/// What a write has filled in, and so must copy back into the app's struct.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Filled {
    Nothing,
    ManagedFields,
    /// Defaults, and possibly managed fields too.
    Defaults,
}

/// The time of one write. The clock is read once, so all the write's documents get the same time.
#[derive(Default)]
pub(super) struct WriteTime(OnceCell<(Timestamp, Literal)>);

impl WriteTime {
    /// Returns the time, and the value that a managed field stores for it.
    fn get(&self) -> &(Timestamp, Literal) {
        self.0.get_or_init(|| {
            let now = document::now();
            (now, TimeForm::Text.encode(now))
        })
    }
}

/// Sets the fields of one batch.
pub(super) struct ManagedFieldSetter<'c> {
    collection: &'c Collection,
    names: [Option<FieldName<'c>>; 4],
    time: &'c WriteTime,
    pub(super) mode: PutMode,
}

impl<'c> ManagedFieldSetter<'c> {
    pub(super) fn new(collection: &'c Collection, mode: PutMode, time: &'c WriteTime) -> Self {
        Self { collection, names: collection.managed_fields(), time, mode }
    }

    /// Returns the record to store in place of `new`, which must be in the current schema version.
    pub(super) fn apply<'r>(
        &self,
        given_id: &DocId<'_>,
        key: &[u8],
        old: Option<&[u8]>,
        new: &'r [u8],
        violations: &mut Violations,
    ) -> Result<(Cow<'r, [u8]>, Filled)> {
        let takes_defaults = old.is_none() && !self.collection.schema.rules.is_empty();
        let defaulted = if takes_defaults { self.with_defaults(key, new)? } else { None };
        let managed = match self.names.iter().any(Option::is_some) {
            true => {
                let new = defaulted.as_deref().unwrap_or(new);
                self.with_managed_fields(given_id, key, old, new, violations)?
            }
            false => None,
        };
        Ok(match (defaulted, managed) {
            (Some(defaulted), managed) => (managed.unwrap_or(defaulted).into(), Filled::Defaults),
            (None, Some(managed)) => (managed.into(), Filled::ManagedFields),
            (None, None) => (new.into(), Filled::Nothing),
        })
    }

    /// Returns `None` if no field needs its default.
    fn with_defaults(&self, key: &[u8], new: &[u8]) -> Result<Option<Vec<u8>>> {
        let (collection, rules) = (self.collection, self.collection.rules()?);
        let values = collection.read(key, new, |doc| {
            let mut values = rules.defaults(doc, &mut || self.time.get().0)?;
            values.retain(|(path, _)| !(self.mode == PutMode::Import && has_value(doc, path)));
            Ok(values)
        })?;
        if values.is_empty() {
            return Ok(None);
        }
        let edits = values.into_iter().map(|(path, value)| (path, Edit::Set(value))).collect();
        let mut modified = Vec::with_capacity(new.len() + 64);
        PatchProgram::compile(&Patch(edits), collection)?.run(key, new, &mut modified)?;
        Ok(Some(modified))
    }

    /// Returns `None` if no managed field has to be set.
    fn with_managed_fields(
        &self,
        given_id: &DocId<'_>,
        key: &[u8],
        old: Option<&[u8]>,
        new: &[u8],
        violations: &mut Violations,
    ) -> Result<Option<Vec<u8>>> {
        let (collection, damaged) = (self.collection, |Damaged| self.collection.damaged(key));
        let old = old.map(|old| collection.upgraded(old)).transpose().map_err(damaged)?;
        let old = old.as_ref().map(|old| Spans::find(&old.record, &self.names));
        let (old, new) = (old.transpose().map_err(damaged)?, Spans::find(new, &self.names));
        let (old, new) = (old.as_ref(), &new.map_err(damaged)?);

        let revision = self.next_revision(given_id, key, old, new)?;
        let created_at = self.created_at(old, new).map_err(damaged)?;
        let updated_at = self.updated_at(old, new).map_err(damaged)?;
        if let Some(name) = &collection.schema.managed.soft_delete
            && !matches!(self.mode, PutMode::Edit | PutMode::Import | PutMode::Resolve)
            && !new.value(SOFT_DELETE).map_err(damaged)?.is_null()
        {
            violations.add(name, "must be None, since only a delete sets it");
        }
        let [revision, updated_at] =
            [revision.as_ref(), updated_at.as_deref()].map(|value| value.map(Literal::bytes));
        let values = [revision, created_at, updated_at, None];
        Ok(values.iter().any(Option::is_some).then(|| new.replaced(values)))
    }

    /// Returns the revision to set, if any. Fails if the copy's revision is out of date.
    fn next_revision(
        &self,
        given_id: &DocId<'_>,
        key: &[u8],
        old: Option<&Spans<'_>>,
        new: &Spans<'_>,
    ) -> Result<Option<Literal>> {
        if self.names[REVISION].is_none() {
            return Ok(None);
        }
        let (collection, damaged) = (self.collection, |Damaged| self.collection.damaged(key));
        let copy = revision(new).map_err(damaged)?;
        let stored = old.map(|old| match old.bytes(REVISION) == new.bytes(REVISION) {
            true => Ok(copy),
            false => revision(old).map_err(damaged),
        });
        let stored = stored.transpose()?;
        if !self.is_up_to_date(given_id, copy, stored) {
            let (id, collection) = (collection.id_text(key), collection.name().to_owned());
            return Err(Error::Conflict { collection, id, stored });
        }
        // A replicated document's revision is computed from all its other fields, so `put` sets it.
        let is_set =
            (self.mode != PutMode::Import || copy.is_unset()) && !collection.is_replicated();
        Ok(is_set.then(|| Literal::of(&stored.unwrap_or_default().next()).expect("it is text")))
    }

    /// Returns the encoded `created_at` to set, if any. The app's own time is kept if none is stored, as
    /// when the app imports documents.
    fn created_at<'a>(
        &'a self,
        old: Option<&Spans<'a>>,
        new: &Spans<'_>,
    ) -> Result<Option<&'a [u8]>, Damaged> {
        Ok(match old {
            _ if self.names[CREATED_AT].is_none() => None,
            None => (!self.has_time(new, CREATED_AT)?).then(|| self.time.get().1.bytes()),
            Some(old) if old.bytes(CREATED_AT) == new.bytes(CREATED_AT) => None,
            Some(old) => self.has_time(old, CREATED_AT)?.then(|| old.bytes(CREATED_AT)),
        })
    }

    /// Returns the `updated_at` to set, if any. It is later than the stored time, even if that comes from
    /// a clock that was ahead.
    fn updated_at(
        &self,
        old: Option<&Spans<'_>>,
        new: &Spans<'_>,
    ) -> Result<Option<Cow<'_, Literal>>, Damaged> {
        if self.names[UPDATED_AT].is_none()
            || self.mode == PutMode::Import && self.has_time(new, UPDATED_AT)?
        {
            return Ok(None);
        }
        let (now, encoded) = self.time.get();
        let mut latest = None;
        // The copy that resolves a conflict may come from a later edit than the stored winner.
        for version in old.into_iter().chain((self.mode == PutMode::Resolve).then_some(new)) {
            let time = version.value(UPDATED_AT)?;
            latest = latest.max(nanoseconds(time, &self.collection.names, TimeKinds::Instants));
        }
        let Some(ahead) = latest.filter(|&latest| latest >= now.as_nanosecond()) else {
            return Ok(Some(Cow::Borrowed(encoded)));
        };
        let next = Timestamp::from_nanosecond((ahead + 1).min(Timestamp::MAX.as_nanosecond()));
        Ok(Some(Cow::Owned(TimeForm::Text.encode(next.unwrap_or(Timestamp::MAX)))))
    }

    fn has_time(&self, record: &Spans<'_>, field: usize) -> Result<bool, Damaged> {
        Ok(match record.value(field)? {
            // This is what nearly every new document has, and it needs no parsing.
            Value::Text(b"1970-01-01T00:00:00Z") => false,
            time => !is_zero(time, &Shape::Time, &self.collection.names),
        })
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

/// Returns the record's revision, which is unset in a document that is older than the field.
fn revision(record: &Spans<'_>) -> Result<Revision, Damaged> {
    let Value::Text(text) = record.value(REVISION)? else { return Ok(Revision::default()) };
    Ok(str::from_utf8(text).ok().and_then(|text| text.parse().ok()).unwrap_or_default())
}
