//! A draft is the catalog as registering a type would leave it. This module builds the draft, and runs
//! the checks that must pass before it is stored.

use std::sync::Arc;

use super::change::Diff;
use super::compare::{compare, first_layout};
use super::path_mapping::PathMapping;
use super::rewrite::{Reread, Rewrite};
use super::types::NextNumbers;
use super::validate::{ScanReport, validate};
use super::{indexes, rename};
use crate::engine::catalog::{AppliedMigration, Catalog, Collection};
use crate::engine::search::Analyser;
use crate::engine::{CollectionReader, Snapshot};
use crate::error::{Error, Refusal, Result};
use crate::model::history::{Layout, Slot};
use crate::model::key::KeyRange;
use crate::model::schema::Schema;

/// A type to register, and what the app has already registered and migrated on its `Db`.
pub(crate) struct Registration<'a> {
    pub(crate) schema: &'a Schema,
    pub(crate) reread: Reread,
    pub(crate) registered: &'a [&'a str],
    /// The app has passed every migration of the file to `migrate`, so it is not an older build.
    pub(crate) knows_migrations: bool,
}

/// Returns whether `register` would change nothing, apart from rebuilding outdated indexes.
pub(crate) fn is_registered(snapshot: &Snapshot, schema: &Schema) -> bool {
    snapshot.catalog.find(&schema.collection).is_some_and(|stored| {
        stored.schema == *schema
            && stored.has_declared_feed()
            && !stored.history.layout().is_unknown()
            && stored.search.iter().all(|index| Analyser::new(stored, index).is_ok())
    })
}

pub(crate) struct Draft {
    pub(crate) catalog: Catalog,
    /// The collection in `catalog`. Whatever is still to be built has the table `UNBUILT`.
    pub(crate) collection: Arc<Collection>,
    /// The collection as it is in the file, but under its new name. `None` if it is new.
    pub(crate) stored: Option<Arc<Collection>>,
    /// The old names of the collections that are renamed.
    pub(crate) renamed: Vec<String>,
    pub(super) new_indexes: Vec<String>,
    pub(super) diff: Diff,
}

impl Draft {
    pub(crate) fn new(catalog: &Catalog, new: &Registration<'_>) -> Result<Self> {
        let (schema, name) = (new.schema, &*new.schema.collection);
        let refuse = |reason| Error::schema(name, reason);
        let (mut catalog, mut renamed, mut diff) = (catalog.clone(), Vec::new(), Diff::new(name));
        // The target of a reference may be registered later than the type that refers to it.
        let targets = schema.references.iter().map(|to| (&to.collection, &to.renamed_from));
        let own = (&schema.collection, &schema.renamed_from);
        for (to, former) in [own].into_iter().chain(targets) {
            if let Some(from) = rename::find_former_name(&catalog, to, former).map_err(refuse)? {
                rename::rename(&mut catalog, from, to);
                renamed.push(from.to_owned());
                let subject =
                    if to == name { String::new() } else { format!("refers to {to}, which ") };
                diff.add_safe(None, format!("{subject}is renamed from {from}"));
            }
        }

        let stored = catalog.find(name).cloned();
        let (new_indexes, mut collection) = match &stored {
            None => {
                rename::refuse_former_name(&catalog, name, new.registered).map_err(refuse)?;
                diff.add_safe(None, "is a new collection");
                let mut collection = Collection::new(schema);
                collection.history.set_current(schema, first_layout(schema));
                (indexes::declare_all_indexes(&mut collection)?, collection)
            }
            Some(stored) => {
                let (mut collection, found) = evolve(stored, schema, !renamed.is_empty());
                diff = Diff { changes: [diff.changes, found.changes].concat(), ..found };
                let applied = if new.knows_migrations { &[][..] } else { &catalog.migrations };
                if let Some(refusal) = refuse_older_build(stored, schema, &diff.layout, applied) {
                    let change = "is declared as it was before a change that cannot be undone";
                    diff.refuse(change, refusal);
                }
                let old = (&stored.schema, stored.history.layout());
                let mapping = PathMapping { old, new: (schema, &diff.layout) };
                let new_indexes =
                    indexes::evolve_indexes(&mut collection, &mapping, diff.redefines_equality)?;
                (new_indexes, collection)
            }
        };
        collection.declare_feed();
        let collection = catalog.put(collection);
        if let Some((_, reason)) = catalog.find_unreplicable() {
            return Err(refuse(reason));
        }
        Ok(Self { catalog, collection, stored, renamed, new_indexes, diff })
    }

    /// Returns whether a schemaless collection gets a type. The draft still has the old kind of id.
    pub(crate) fn changes_keys(&self) -> bool {
        self.collection.schema.is_schemaless()
    }

    /// Checks the documents, if a change calls for that. `reader` must be a reader of this draft.
    pub(super) fn scan(&self, reader: &CollectionReader<'_>, reread: Reread) -> Result<ScanReport> {
        let Some(stored) = &self.stored else { return Ok(ScanReport::default()) };
        let type_errors = breaking_changes(&self.diff, stored, reader)?;
        if !type_errors.is_empty() || self.diff.checks.is_empty() {
            return Ok(ScanReport { type_errors, ..ScanReport::default() });
        }
        validate(reader, stored, &self.diff.checks, reread)
    }

    pub(crate) fn rewrite(&self, reread: Reread) -> Rewrite<'_> {
        Rewrite { reread, fields: &self.diff.checks.rewrite_fields }
    }

    /// Returns how many documents must be rewritten, or the error with which `register` fails.
    pub(crate) fn check(&self, reader: &CollectionReader<'_>, reread: Reread) -> Result<u64> {
        self.scan(reader, reread)?.into_result(self.collection.name())
    }
}

/// Returns the reader's collection as a migration's old struct sees it, for reading documents only.
pub(crate) fn read_as(
    reader: &CollectionReader<'_>,
    schema: &Schema,
) -> Result<Result<Collection, Vec<Refusal>>> {
    let (collection, diff) = evolve(&reader.collection, schema, false);
    let refusals = breaking_changes(&diff, &reader.collection, reader)?;
    Ok(if refusals.is_empty() { Ok(collection) } else { Err(refusals) })
}

/// Returns the collection under the new schema, but still with the indexes of the stored schema.
fn evolve(stored: &Collection, schema: &Schema, is_renamed: bool) -> (Collection, Diff) {
    let history = &stored.history;
    let slots = history.versions().iter().flat_map(|version| version.layout.slots());
    let slot = slots.map(|slot| slot.number).max().unwrap_or(0).saturating_add(1);
    let next = NextNumbers { version: history.next(), slot };
    let diff = compare((&stored.schema, history.layout()), schema, next, is_renamed);
    let mut collection = stored.clone();
    collection.declare(schema);
    // A view's function may see different values, so the view is rebuilt when the app next asks for it.
    if (&stored.schema.types, &stored.schema.managed) != (&schema.types, &schema.managed) {
        collection.views.clear();
    }
    if stored.schema.is_schemaless() {
        collection.schema.id.kind = stored.schema.id.kind;
    }
    collection.history.set_current(schema, diff.layout.clone());
    (collection, diff)
}

/// Returns a refusal for each breaking change, unless the collection is empty.
fn breaking_changes(
    diff: &Diff,
    stored: &Collection,
    reader: &CollectionReader<'_>,
) -> Result<Vec<Refusal>> {
    let (documents, mut refusals) = (reader.table(stored.table)?, diff.breaking.clone());
    for refusal in &mut refusals {
        documents.scan(vec![KeyRange::ALL], false).find(|key, _| {
            refusal.count(|| stored.id_text(key));
            Ok(refusal.has_all_ids())
        })?;
        refusal.documents = documents.len()?;
    }
    refusals.retain(|refusal| refusal.documents > 0);
    Ok(refusals)
}

/// Recognises an older build by its types, and refuses it if it would misread the documents.
fn refuse_older_build(
    stored: &Collection,
    schema: &Schema,
    layout: &Layout,
    migrations: &[AppliedMigration],
) -> Option<Refusal> {
    let versions = stored.history.versions().iter();
    let same: Vec<_> = versions.filter(|old| old.schema.types == schema.types).collect();
    let has_moved = |old: &Slot| {
        let mut names = layout.slots().filter(|slot| slot.number == old.number).peekable();
        let reuses_name = |slot: &Slot| slot.field.name == old.field.name;
        names.peek().is_some()
            && names.all(|slot| slot.field.name != old.field.name)
            && stored.history.layout().live_slots().into_iter().any(reuses_name)
    };
    let mut slots = same.iter().flat_map(|version| version.layout.live_slots());
    if stored.schema.types == schema.types || stored.history.layout().is_unknown() {
        None
    } else if let Some(slot) = slots.find(|slot| has_moved(slot)) {
        let problem = "has been renamed and replaced by another field";
        let way_out = "use the newer build of the app, and keep its `renamed_from`";
        Some(Refusal::new(Some(slot.field.name.clone()), problem, way_out))
    } else {
        let is_applied = |name: &&String| migrations.iter().any(|applied| applied.name == **name);
        let by = same.iter().map(|version| version.migrated_by.as_ref().filter(is_applied));
        let name = by.collect::<Option<Vec<_>>>()?.pop()?;
        let problem = format!("the migration {name:?} has replaced this struct's fields");
        let way_out = "use a newer build of the app, or undo the migration with `migrate_back`";
        Some(Refusal::new(None, problem, way_out))
    }
}
