//! The catalog as registering a type would leave it, and the checks that stand before that.

use std::sync::Arc;

use super::change::{Diff, Safety};
use super::compare::{compare, first_layout};
use super::path_mapping::PathMapping;
use super::rewrite::{Reread, Rewrite};
use super::types::Unused;
use super::validate::{Findings, examine};
use super::{indexes, rename};
use crate::engine::catalog::{AppliedMigration, Catalog, Collection};
use crate::engine::search::Analyser;
use crate::engine::{CollectionReader, Snapshot};
use crate::error::{Error, Refusal, Result};
use crate::model::history::{Layout, Slot};
use crate::model::key::KeyRange;
use crate::model::schema::Schema;

/// A type that is to be registered, and what its `Db` has been told so far.
pub(crate) struct Registration<'a> {
    pub(crate) schema: &'a Schema,
    pub(crate) reread: Reread,
    pub(crate) registered: &'a [&'a str],
    /// The app has given `migrate` every migration of the file, so it is no older build.
    pub(crate) knows_migrations: bool,
}

/// Whether `register` would change nothing, apart from rebuilding outdated indexes.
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
    /// In that catalog. What is still to be made has the table `UNBUILT`.
    pub(crate) collection: Arc<Collection>,
    /// As it is in the file, apart from its name.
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
        let targets = schema.references.iter().map(|one| (&one.collection, &one.renamed_from));
        for (to, former) in [(&schema.collection, &schema.renamed_from)].into_iter().chain(targets)
        {
            if let Some(from) = rename::locate(&catalog, to, former).map_err(refuse)? {
                rename::rename(&mut catalog, from, to);
                renamed.push(from.to_owned());
                let subject =
                    if to == name { String::new() } else { format!("refers to {to}, which ") };
                diff.note(None, Safety::Safe, format!("{subject}is renamed from {from}"));
            }
        }

        let stored = catalog.find(name).cloned();
        let (mut collection, new_indexes) = match &stored {
            None => {
                rename::refuse_former_name(&catalog, name, new.registered).map_err(refuse)?;
                diff.note(None, Safety::Safe, "is a new collection");
                let mut collection = Collection::new(schema);
                collection.history.set_current(schema, first_layout(schema));
                let new_indexes = indexes::declare_anew(&mut collection)?;
                (collection, new_indexes)
            }
            Some(stored) => {
                let (mut collection, found) = evolved(stored, schema, !renamed.is_empty());
                diff = Diff { changes: [diff.changes, found.changes].concat(), ..found };
                let applied = if new.knows_migrations { &[][..] } else { &catalog.migrations };
                if let Some(refusal) = outdated(stored, schema, &diff.layout, applied) {
                    diff.refuse(
                        "is declared as it was before a change that cannot be undone",
                        refusal,
                    );
                }
                let old = (&stored.schema, stored.history.layout());
                let tracks = PathMapping { old, new: (schema, &diff.layout) };
                let new_indexes =
                    indexes::carry_over(&mut collection, &tracks, diff.redefines_equality)?;
                (collection, new_indexes)
            }
        };
        collection.declare_feed();
        let collection = catalog.put(collection);
        if let Some((_, reason)) = catalog.unreplicable() {
            return Err(refuse(reason));
        }
        Ok(Self { catalog, collection, stored, renamed, new_indexes, diff })
    }

    /// Whether a schemaless collection gets a type. In the draft, it still has its kind of id.
    pub(crate) fn changes_keys(&self) -> bool {
        self.collection.schema.is_schemaless()
    }

    /// Reads the documents, if a change calls for that. `reader` is of this draft.
    pub(super) fn examine(
        &self,
        reader: &CollectionReader<'_>,
        reread: Reread,
    ) -> Result<Findings> {
        let Some(stored) = &self.stored else { return Ok(Findings::default()) };
        let misfits = refusals(&self.diff, stored, reader)?;
        if !misfits.is_empty() || self.diff.checks.is_empty() {
            return Ok(Findings { misfits, ..Findings::default() });
        }
        examine(reader, stored, &self.diff.checks, reread)
    }

    pub(crate) fn settling(&self, reread: Reread) -> Rewrite<'_> {
        Rewrite { reread, fields: &self.diff.checks.settles }
    }

    /// Fails with the error for `register`, or says how many documents must be settled.
    pub(crate) fn check(&self, reader: &CollectionReader<'_>, reread: Reread) -> Result<u64> {
        self.examine(reader, reread)?.into_result(self.collection.name())
    }
}

/// The collection in view as a migration's old struct sees it. It serves only to read documents.
pub(crate) fn read_as(
    reader: &CollectionReader<'_>,
    schema: &Schema,
) -> Result<Result<Collection, Vec<Refusal>>> {
    let (collection, diff) = evolved(&reader.collection, schema, false);
    let refusals = refusals(&diff, &reader.collection, reader)?;
    Ok(if refusals.is_empty() { Ok(collection) } else { Err(refusals) })
}

/// Its indexes are still those of the stored schema.
fn evolved(stored: &Collection, schema: &Schema, is_renamed: bool) -> (Collection, Diff) {
    let history = &stored.history;
    let slots = history.versions().iter().flat_map(|version| version.layout.slots());
    let slot = slots.map(|slot| slot.number).max().unwrap_or(0).saturating_add(1);
    let unused = Unused { version: history.next(), slot };
    let diff = compare((&stored.schema, history.layout()), schema, unused, is_renamed);
    let mut collection = stored.clone();
    collection.declare(schema);
    // A view's function may see other values now. It is built anew when the app next asks for it.
    if (&stored.schema.types, &stored.schema.managed) != (&schema.types, &schema.managed) {
        collection.views.clear();
    }
    if stored.schema.is_schemaless() {
        collection.schema.id.kind = stored.schema.id.kind;
    }
    collection.history.set_current(schema, diff.layout.clone());
    (collection, diff)
}

/// The breaking changes, which every document fails.
fn refusals(
    diff: &Diff,
    stored: &Collection,
    reader: &CollectionReader<'_>,
) -> Result<Vec<Refusal>> {
    let (documents, mut refusals) = (reader.table(stored.table)?, diff.breaks.clone());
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

/// Knows an older build by its types, where comparing them would let it misread the documents.
fn outdated(
    stored: &Collection,
    schema: &Schema,
    layout: &Layout,
    migrations: &[AppliedMigration],
) -> Option<Refusal> {
    let versions = stored.history.versions().iter();
    let same: Vec<_> = versions.filter(|one| one.schema.types == schema.types).collect();
    let has_moved = |old: &Slot| {
        let mut names = layout.slots().filter(|slot| slot.number == old.number).peekable();
        let is_usurper = |slot: &Slot| slot.field.name == old.field.name;
        names.peek().is_some()
            && names.all(|slot| slot.field.name != old.field.name)
            && stored.history.layout().live_slots().into_iter().any(is_usurper)
    };
    let mut slots = same.iter().flat_map(|one| one.layout.live_slots());
    if stored.schema.types == schema.types || stored.history.layout().is_unknown() {
        None
    } else if let Some(slot) = slots.find(|slot| has_moved(slot)) {
        let problem = "has been renamed and replaced by another field";
        let way_out = "use the newer build of the app, and keep its `renamed_from`";
        Some(Refusal::new(Some(slot.field.name.clone()), problem, way_out))
    } else {
        let by = same.iter().map(|one| {
            one.migrated_by.as_ref().filter(|&by| migrations.iter().any(|it| it.name == *by))
        });
        let name = by.collect::<Option<Vec<_>>>()?.pop()?;
        let problem = format!("the migration {name:?} has replaced this struct's fields");
        let way_out = "use a newer build of the app, or undo the migration with `migrate_back`";
        Some(Refusal::new(None, problem, way_out))
    }
}
