//! The dry run of `register`.

use std::fmt;
use std::sync::Arc;

use super::change::{Safety, SchemaChange};
use super::draft::{Draft, Registration, is_registered};
use crate::engine::catalog::{Collection, IndexKind, UNBUILT};
use crate::engine::index::secondary::find_duplicates;
use crate::engine::{CollectionReader, Snapshot};
use crate::error::{Error, Refusal, Result};

/// What [`Db::register`](crate::Db::register) would do, from [`Db::plan`](crate::Db::plan).
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct RegisterPlan {
    /// The collection.
    pub collection: String,
    /// How many documents it has.
    pub documents: u64,
    /// How the type differs from the stored schema.
    pub changes: Vec<SchemaChange>,
    /// The names of the indexes that would be built for the first time.
    pub built: Vec<String>,
    /// The names of the indexes that would be rebuilt.
    pub rebuilt: Vec<String>,
    /// The names of the indexes that would be [stale](crate::StaleIndex).
    pub stale: Vec<String>,
    /// How many documents would be rewritten.
    pub rewritten: u64,
    /// Why `register` would fail. With a breaking change, the checks are not run.
    pub refusals: Vec<Refusal>,
}

impl RegisterPlan {
    /// Returns whether `register` would succeed.
    pub fn is_ok(&self) -> bool {
        self.refusals.is_empty()
    }

    /// Returns the changes for which the stored documents are checked.
    pub fn checks(&self) -> impl Iterator<Item = &SchemaChange> {
        self.changes.iter().filter(|change| change.safety == Safety::Checked)
    }

    /// Returns the plan for a type that is refused before any document is read. Other errors pass
    /// through.
    pub(crate) fn refusing(error: Error) -> Result<Self> {
        let Error::Schema { collection, refusals, .. } = error else { return Err(error) };
        Ok(Self { collection, refusals, ..Self::default() })
    }
}

impl fmt::Display for RegisterPlan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let outcome = match self.is_ok() {
            false => "would be refused",
            true if self.changes.is_empty() && self.rebuilt.is_empty() => "is up to date",
            true => "would be accepted",
        };
        let noun = |count| if count == 1 { "document" } else { "documents" };
        write!(f, "{} ({} {}) {outcome}", self.collection, self.documents, noun(self.documents))?;
        self.changes.iter().try_for_each(|change| write!(f, "\n  {change}"))?;
        let indexes = [("build", &self.built), ("rebuild", &self.rebuilt), ("stale", &self.stale)];
        for (verb, names) in indexes {
            names.iter().try_for_each(|name| write!(f, "\n  {verb:9} {name}"))?;
        }
        if self.rewritten > 0 {
            write!(f, "\n  {:9} {} {}", "rewrite", self.rewritten, noun(self.rewritten))?;
        }
        self.refusals.iter().try_for_each(|refusal| write!(f, "\n  {:9} {refusal}", "refused"))
    }
}

pub(crate) fn plan(snapshot: &Snapshot, new: &Registration<'_>) -> Result<RegisterPlan> {
    let mut plan = RegisterPlan { collection: new.schema.collection.clone(), ..Default::default() };
    if is_registered(snapshot, new.schema) {
        let stored = snapshot.catalog.get(&plan.collection)?;
        plan.documents = snapshot.tables.table(stored.table)?.len()?;
        plan.stale = stale(stored);
        return Ok(plan);
    }
    let draft = Draft::new(&snapshot.catalog, new)?;
    let reader =
        CollectionReader::of_draft(&snapshot.tables, &draft.catalog, Arc::clone(&draft.collection));
    let report = draft.scan(&reader, new.reread)?;
    let collection = &*draft.collection;
    for (table, index) in collection.list_indexes().filter(|(_, it)| it.kind != IndexKind::View) {
        if draft.new_indexes.contains(&index.name) {
            plan.built.push(index.name);
        } else if table == UNBUILT || report.rewritten > 0 || draft.changes_keys() {
            plan.rebuilt.push(index.name);
        }
    }
    (plan.stale, plan.rewritten) = (stale(collection), report.rewritten);
    plan.refusals = report.type_errors;
    plan.refusals.extend(report.violated.into_iter().map(|(refusal, _)| refusal));
    if draft.stored.is_some() {
        let documents = reader.table(collection.table)?;
        plan.documents = documents.len()?;
        let rewrite = (plan.rewritten > 0).then(|| draft.rewrite(new.reread));
        let rewritten = |key: &[u8], record: &[u8]| match rewrite {
            Some(rewrite) => Ok(rewrite.run(collection, key, record)?.ok().flatten()),
            None => Ok(None),
        };
        let is_viable = draft.diff.breaking.is_empty();
        let unique = collection.indexes.iter().filter(|index| is_viable && index.has_unique_keys());
        for index in unique.filter(|index| index.table == UNBUILT || rewrite.is_some()) {
            plan.refusals.extend(find_duplicates(collection, &documents, index, Some(&rewritten))?);
        }
    }
    Ok(RegisterPlan { changes: draft.diff.changes, ..plan })
}

fn stale(collection: &Collection) -> Vec<String> {
    collection.stale_indexes().map(|(_, index)| index.name).collect()
}
