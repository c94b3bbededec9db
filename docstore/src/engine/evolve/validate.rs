//! Reads every document and every conflicting revision, and counts those that fail the checks.

use super::change::{Checks, Requirement};
use super::requirements::RequirementChecker;
use super::rewrite::{Reread, Rewrite};
use super::unknown_fields::unknown_fields;
use crate::engine::catalog::Collection;
use crate::engine::feed::LeafScan;
use crate::engine::{CollectionReader, ReferenceField, Visibility};
use crate::error::{Error, Refusal, Result, Violation, Violations};
use crate::model::codec::{CodecError, Value};
use crate::model::document::{DocId, TypeContext};
use crate::model::schema::TypeSchema;

/// A recursive struct or a map can fail at any number of paths, so only this many are reported.
const MAX_REFUSALS: usize = 50;

#[derive(Default)]
pub(super) struct ScanReport {
    /// How many documents must be rewritten.
    pub(super) rewritten: u64,
    /// The refusals for documents that the type cannot represent.
    pub(super) type_errors: Vec<Refusal>,
    /// The refusals for rules and references, each with the error of the first document that failed.
    pub(super) violated: Vec<(Refusal, Error)>,
}

/// Fails if a document breaks a rule or a reference.
pub(crate) fn verify_constraints(reader: &CollectionReader<'_>) -> Result<()> {
    let checks = Checks { constraints: true, ..Checks::default() };
    let report = validate(reader, &reader.collection, &checks, |_, _, _, _| Ok(()))?;
    report.into_result(reader.collection.name()).map(drop)
}

/// Runs the checks. `reader` has the collection under the new schema, and `stored` as it is in the file.
pub(super) fn validate(
    reader: &CollectionReader<'_>,
    stored: &Collection,
    checks: &Checks,
    reread: Reread,
) -> Result<ScanReport> {
    let collection = &*reader.collection;
    let (rules, references) = (collection.rules()?, ReferenceField::all(reader)?);
    let mut report = ScanReport::default();
    let rewrite = Rewrite { reread, fields: &checks.rewrite_fields };
    let mut unmet: Vec<_> =
        checks.requirements.iter().map(|(_, refusal)| refusal.clone()).collect();
    let types = collection.history.layout().types();
    let mut rows = LeafScan::of(reader)?;
    while let Some((row, loser)) = rows.next()? {
        let key = &*row.key;
        let id = || match loser {
            None => collection.id_text(key),
            Some(revision) => format!("{} at {revision}", collection.id_text(key)),
        };
        let failed = failed_requirements(collection, stored, &types, checks, key, &row.value)?;
        for (refusal, _) in unmet.iter_mut().zip(&failed).filter(|(_, failed)| **failed) {
            refusal.count(id);
        }
        if checks.unknown_fields {
            let unknown =
                stored.read(key, &row.value, |doc| unknown_fields(doc, &collection.schema))?;
            unknown.into_iter().for_each(|path| report.add_unknown(path, id));
        }
        let read = match failed.contains(&true) {
            false if !rewrite.fields.is_empty() => rewrite.run(collection, key, &row.value)?,
            false if checks.decodes => reread(collection, key, &row.value, None).map(|()| None),
            _ => Ok(None),
        };
        let rewritten = match read {
            Ok(rewritten) => rewritten,
            Err(error) if error.is_damage() => return Err(collection.damaged(key)),
            Err(error) => {
                report.add_unreadable(&error, id);
                None
            }
        };
        report.rewritten += u64::from(rewritten.is_some());
        if !checks.constraints && rewritten.is_none() {
            continue;
        }

        let record = rewritten.as_deref().unwrap_or(&row.value);
        let mut violations = Violations::default();
        collection.read(key, record, |doc| rules.check(doc, &mut violations))?;
        report.add_violations(collection.name(), &violations.0, id);
        for field in &references {
            if let Some(found) = field.find_dangling(key, record, Visibility::All, &|_| false)? {
                let problem = format!("has no target in collection {}", field.reference.target);
                let way_out =
                    "insert the targets or change those documents, or do so in a migration";
                let path = Some(field.reference.selector.path().to_string());
                let error = || found.into_error(collection, Some(id()));
                report.add_violated(Refusal::new(path, problem, way_out), id, error);
            }
        }
    }
    unmet.retain(|refusal| refusal.documents > 0);
    report.type_errors.splice(..0, unmet);
    Ok(report)
}

fn failed_requirements(
    collection: &Collection,
    stored: &Collection,
    types: &[TypeSchema],
    Checks { requirements, .. }: &Checks,
    key: &[u8],
    record: &[u8],
) -> Result<Vec<bool>> {
    let (mut failed, mut is_on_fields) = (Vec::with_capacity(requirements.len()), false);
    for (requirement, _) in requirements {
        failed.push(match requirement {
            Requirement::NotSoftDeleted => stored.is_deleted(key, record)?,
            Requirement::IdFits(kind) => {
                // Two spellings of one ULID would become one id.
                let id = stored.id(key)?;
                let is_same = |new: DocId<'_>| !new.is_unset() && new.to_string() == id.to_string();
                !DocId::from_value_checked(*kind, id.value()).is_some_and(is_same)
            }
            Requirement::Fits { .. }
            | Requirement::NoVariant { .. }
            | Requirement::NoCode { .. } => {
                is_on_fields = true;
                false
            }
        });
    }
    if is_on_fields {
        let layout = collection.history.layout();
        let types = TypeContext { types, names: &collection.names };
        let mut checker = RequirementChecker { layout, types, requirements, failed: &mut failed };
        let root = layout.root();
        collection.read(key, record, |doc| checker.value(Value::Map(doc.fields), root, 0))?;
    }
    Ok(failed)
}

impl ScanReport {
    /// Returns `rewritten`, or the error for `register`. Type errors take precedence over constraints.
    pub(super) fn into_result(self, collection: &str) -> Result<u64> {
        if !self.type_errors.is_empty() {
            return Err(Error::refused(collection, self.type_errors));
        }
        let first = self.violated.into_iter().next();
        first.map_or(Ok(self.rewritten), |(refusal, error)| Err(error.with_refusal(refusal)))
    }

    /// Counts an unreadable document under its field. The field's first error supplies the message.
    fn add_unreadable(&mut self, error: &CodecError, id: impl FnOnce() -> String) {
        let (path, cause) = error.path_and_message();
        let field = (!path.is_empty()).then_some(path);
        let is_new = self.type_errors.iter().all(|old| old.field != field);
        if is_new && self.type_errors.len() < MAX_REFUSALS {
            let subject = if field.is_none() { "the struct " } else { "" };
            let problem = format!("{subject}cannot be read ({cause})");
            let way_out = "keep the old type, give a new field #[serde(default)], or change those \
                           documents with a migration";
            self.type_errors.push(Refusal::new(field.clone(), problem, way_out));
        }
        if let Some(refusal) = self.type_errors.iter_mut().find(|old| old.field == field) {
            refusal.count(id);
        }
    }

    fn add_unknown(&mut self, path: String, id: impl Fn() -> String) {
        let way_out = "add the field, gather such keys in a map under #[serde(flatten)], or remove \
                       them first";
        let new = Refusal::new(Some(path), "is stored but not in the struct", way_out);
        let is_same = |old: &Refusal| (&old.field, &old.problem) == (&new.field, &new.problem);
        let index = self.type_errors.iter().position(is_same).unwrap_or(self.type_errors.len());
        if index == self.type_errors.len() && index < MAX_REFUSALS {
            self.type_errors.push(new);
        }
        self.type_errors.get_mut(index).into_iter().for_each(|refusal| refusal.count(&id));
    }

    fn add_violations(
        &mut self,
        collection: &str,
        all: &[Violation],
        id: impl Fn() -> String + Copy,
    ) {
        let mut counted = Vec::new();
        for violation in all {
            let rule = violation.rule();
            if counted.contains(&rule) {
                continue;
            }
            let problem = format!("breaks the rule that it {}", rule.1);
            let way_out = "loosen the rule, or change those documents with the old type or in a \
                           migration";
            let error = || Error::validation(collection, Some(id()), None, all.to_vec());
            self.add_violated(Refusal::new(Some(rule.0.clone()), problem, way_out), id, error);
            counted.push(rule);
        }
    }

    fn add_violated(
        &mut self,
        mut new: Refusal,
        id: impl Fn() -> String,
        error: impl FnOnce() -> Error,
    ) {
        let is_same = |old: &Refusal| (&old.field, &old.problem) == (&new.field, &new.problem);
        match self.violated.iter().position(|(old, _)| is_same(old)) {
            Some(known) => self.violated[known].0.count(id),
            None if self.violated.len() < MAX_REFUSALS => {
                new.count(id);
                self.violated.push((new, error()));
            }
            None => {}
        }
    }
}
