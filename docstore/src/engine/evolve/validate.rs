//! Reads every document and conflict, and counts those that fail the checks.

use super::change::{Checks, Demand};
use super::requirements::Fitting;
use super::rewrite::{Reread, Rewrite};
use super::unknown_fields::strays;
use crate::engine::catalog::Collection;
use crate::engine::feed::Leaves;
use crate::engine::{CollectionReader, ReferenceField, Visibility};
use crate::error::{Error, Refusal, Result, Violation, Violations};
use crate::model::codec::{CodecError, Value};
use crate::model::document::{DocId, TypeContext};
use crate::model::schema::TypeSchema;

/// A recursive struct or a map can fail under any number of paths. Further ones are left out.
const MAX_REFUSALS: usize = 50;

#[derive(Default)]
pub(super) struct Findings {
    /// How many documents are to be stored as the type reads them.
    pub(super) rewritten: u64,
    /// For documents that the type cannot hold.
    pub(super) misfits: Vec<Refusal>,
    /// For rules and references, each with the error of its first document.
    pub(super) broken: Vec<(Refusal, Error)>,
}

impl Findings {
    /// The error for `register`. A type comes before its constraints.
    pub(super) fn into_result(self, collection: &str) -> Result<u64> {
        if !self.misfits.is_empty() {
            return Err(Error::refused(collection, self.misfits));
        }
        let first = self.broken.into_iter().next();
        first.map_or(Ok(self.rewritten), |(refusal, error)| Err(error.with_refusal(refusal)))
    }
}

/// Fails if a document breaks a rule or a reference.
pub(crate) fn verify_constraints(reader: &CollectionReader<'_>) -> Result<()> {
    let checks = Checks { constraints: true, ..Checks::default() };
    let findings = examine(reader, &reader.collection, &checks, |_, _, _, _| Ok(()))?;
    findings.into_result(reader.collection.name()).map(drop)
}

/// `reader` has the collection as it would be, and `stored` as it is.
pub(super) fn examine(
    reader: &CollectionReader<'_>,
    stored: &Collection,
    checks: &Checks,
    reread: Reread,
) -> Result<Findings> {
    let collection = &*reader.collection;
    let (rules, references) = (collection.rules()?, ReferenceField::all(reader)?);
    let (mut findings, settling) =
        (Findings::default(), Rewrite { reread, fields: &checks.settles });
    let mut demanded: Vec<_> = checks.demands.iter().map(|(_, refusal)| refusal.clone()).collect();
    let types = collection.history.layout().types();
    let mut rows = Leaves::of(reader)?;
    while let Some((row, loser)) = rows.next()? {
        let key = &*row.key;
        let id = || match loser {
            None => collection.id_text(key),
            Some(revision) => format!("{} at {revision}", collection.id_text(key)),
        };
        let failed = failed_demands(collection, stored, &types, checks, key, &row.value)?;
        (0..)
            .zip(&failed)
            .filter(|(_, failed)| **failed)
            .for_each(|(at, _)| demanded[at].count(id));
        if checks.strays {
            let strays = stored.read(key, &row.value, |doc| strays(doc, &collection.schema))?;
            strays.into_iter().for_each(|path| findings.stray(path, id));
        }
        let read = match failed.contains(&true) {
            false if !settling.fields.is_empty() => settling.run(collection, key, &row.value)?,
            false if checks.decodes => reread(collection, key, &row.value, None).map(|()| None),
            _ => Ok(None),
        };
        let rewritten = match read {
            Ok(rewritten) => rewritten,
            Err(error) if error.is_damage() => return Err(collection.damaged(key)),
            Err(error) => {
                findings.unreadable(&error, id);
                None
            }
        };
        findings.rewritten += u64::from(rewritten.is_some());
        if !checks.constraints && rewritten.is_none() {
            continue;
        }

        let (record, mut violations) =
            (rewritten.as_deref().unwrap_or(&row.value), Violations::default());
        collection.read(key, record, |doc| rules.check(doc, &mut violations))?;
        findings.violated(collection.name(), &violations.0, id);
        for field in &references {
            if let Some(found) = field.dangling(key, record, Visibility::All, &|_| false)? {
                let problem = format!("has no target in collection {}", field.reference.target);
                let way_out =
                    "insert the targets or change those documents, or do so in a migration";
                let path = Some(field.reference.selector.path().to_string());
                let error = || found.into_error(collection, Some(id()));
                findings.breach(Refusal::new(path, problem, way_out), id, error);
            }
        }
    }
    demanded.retain(|refusal| refusal.documents > 0);
    findings.misfits.splice(..0, demanded);
    Ok(findings)
}

fn failed_demands(
    collection: &Collection,
    stored: &Collection,
    types: &[TypeSchema],
    Checks { demands, .. }: &Checks,
    key: &[u8],
    record: &[u8],
) -> Result<Vec<bool>> {
    let (mut failed, mut is_on_fields) = (Vec::with_capacity(demands.len()), false);
    for (demand, _) in demands {
        is_on_fields |= matches!(
            demand,
            Demand::Fits { .. } | Demand::NoVariant { .. } | Demand::NoCode { .. }
        );
        failed.push(match demand {
            Demand::NotHidden => stored.is_deleted(key, record)?,
            Demand::IdFits(kind) => {
                // Two spellings of one ULID would become one id.
                let id = stored.id(key)?;
                let is_same = |new: DocId<'_>| !new.is_unset() && new.to_string() == id.to_string();
                !DocId::from_value_checked(*kind, id.value()).is_some_and(is_same)
            }
            _ => false,
        });
    }
    if is_on_fields {
        let layout = collection.history.layout();
        let mut fitting = Fitting {
            layout,
            types: TypeContext { types, names: &collection.names },
            demands,
            failed: &mut failed,
        };
        collection
            .read(key, record, |doc| fitting.value(Value::Map(doc.fields), layout.root(), 0))?;
    }
    Ok(failed)
}

impl Findings {
    /// Documents are counted by field, under the words for the first.
    fn unreadable(&mut self, error: &CodecError, id: impl FnOnce() -> String) {
        let (path, cause) = error.path_and_message();
        let field = (!path.is_empty()).then_some(path);
        if self.misfits.iter().all(|one| one.field != field) && self.misfits.len() < MAX_REFUSALS {
            let subject = if field.is_none() { "the struct " } else { "" };
            let problem = format!("{subject}cannot be read ({cause})");
            let way_out = "keep the old type, give a new field #[serde(default)], or change those \
                           documents with a migration";
            self.misfits.push(Refusal::new(field.clone(), problem, way_out));
        }
        if let Some(refusal) = self.misfits.iter_mut().find(|one| one.field == field) {
            refusal.count(id);
        }
    }

    fn stray(&mut self, path: String, id: impl Fn() -> String) {
        let way_out = "add the field, gather such keys in a map under #[serde(flatten)], or remove \
                       them first";
        let new = Refusal::new(Some(path), "is stored but not in the struct", way_out);
        let is_same = |one: &Refusal| (&one.field, &one.problem) == (&new.field, &new.problem);
        let place = self.misfits.iter().position(is_same).unwrap_or(self.misfits.len());
        self.misfits.extend((place == self.misfits.len() && place < MAX_REFUSALS).then_some(new));
        self.misfits.get_mut(place).into_iter().for_each(|refusal| refusal.count(&id));
    }

    fn violated(&mut self, collection: &str, all: &[Violation], id: impl Fn() -> String + Copy) {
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
            self.breach(Refusal::new(Some(rule.0.clone()), problem, way_out), id, error);
            counted.push(rule);
        }
    }

    fn breach(&mut self, mut new: Refusal, id: impl Fn() -> String, error: impl FnOnce() -> Error) {
        let is_same = |one: &Refusal| (&one.field, &one.problem) == (&new.field, &new.problem);
        match self.broken.iter().position(|(one, _)| is_same(one)) {
            Some(known) => self.broken[known].0.count(id),
            None if self.broken.len() < MAX_REFUSALS => {
                new.count(id);
                self.broken.push((new, error()));
            }
            None => {}
        }
    }
}
