//! Runs one migration. Each step copies a collection's documents into a new table without indexes or
//! constraints. These are restored after the last step, so the states in between may violate them.

mod feed;
mod raw;
mod typed;

use std::collections::BTreeMap;
use std::mem::discriminant;
use std::sync::Arc;

use serde_json::Value as Json;

use self::feed::transfer_feed;
use self::raw::raw_step;
use self::typed::typed_step;
use super::feed::backfill_feed;
use super::tables::{build_and_store, build_tables, drop_unused_tables};
use crate::backend::META;
use crate::engine::catalog::{AppliedMigration, Catalog, Collection, read_counter};
use crate::engine::evolve::{self, declare_all_indexes, verify_constraints};
use crate::engine::write::{self, Batch, PutMode};
use crate::engine::{BuildMode, Writer, attachments, for_each_chunk};
use crate::error::{Error, Result};
use crate::model::document::DocId;
use crate::model::history::Layout;
use crate::model::key::KeyRange;
use crate::model::schema::Schema;

type Cause = Box<dyn std::error::Error + Send + Sync>;

/// The id of a converted document, or `None` to drop the document.
type ConvertedId = Result<Option<DocId<'static>>, Cause>;

/// Takes the old collection, a document's key and record, and the new collection. Appends the new record.
type Convert<'a> =
    dyn FnMut(&Collection, &[u8], &[u8], &Collection, &mut Vec<u8>) -> ConvertedId + 'a;

type EditJson<'a> = dyn FnMut(&mut Json) -> Result<(), Cause> + 'a;

pub(crate) enum MigrationStep<'a> {
    Typed { from: fn() -> Schema, to: fn() -> Result<Schema>, convert: Box<Convert<'a>> },
    Raw { collection: String, edit: Box<EditJson<'a>> },
}

/// The progress of a migration, passed to [`Migrations::on_progress`](crate::Migrations::on_progress).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct MigrationProgress<'a> {
    /// The migration's name.
    pub migration: &'a str,
    /// The collection that is being converted.
    pub collection: &'a str,
    /// How many of the collection's documents have been converted.
    pub done: u64,
    /// How many documents the collection has.
    pub total: u64,
}

pub(crate) struct MigrationRun<'a> {
    pub(crate) name: &'a str,
    /// How many migrations come before this one.
    pub(crate) position: usize,
    /// False if the run undoes the file's last migration.
    pub(crate) is_up: bool,
    pub(crate) registered: &'a [&'a str],
    pub(crate) progress: &'a mut dyn FnMut(MigrationProgress<'_>),
}

impl MigrationRun<'_> {
    fn failure(&self, collection: &str, id: Option<String>, cause: impl Into<Cause>) -> Error {
        let (name, collection) = (self.name.to_owned(), Some(collection.to_owned()));
        Error::Migration { name, collection, id, cause: cause.into() }
    }

    /// Wraps an error so that it names the migration, unless it does already or concerns the whole file.
    fn wrap(&self, collection: &str, error: Error) -> Error {
        match error {
            Error::Migration { .. } | Error::Io { .. } | Error::Corrupt { .. } => error,
            error => self.failure(collection, None, error),
        }
    }

    /// Returns the current name of a step's collection, if the file has it. When a migration is undone,
    /// the collection may have been renamed since the step was written.
    fn find_source(&self, catalog: &Catalog, name: &str) -> Result<Option<String>> {
        let had_name = |other: &&Arc<Collection>| other.former_names.iter().any(|old| old == name);
        let renamed = || catalog.collections().find(had_name).filter(|_| !self.is_up);
        match catalog.find(name).or_else(renamed).map(|collection| collection.name()) {
            // A handle that the app holds would go on writing the old struct.
            Some(name) if self.registered.contains(&name) => {
                Err(self.failure(name, None, "it is already registered; migrate before `register`"))
            }
            name => Ok(name.map(str::to_owned)),
        }
    }
}

/// The full schema of each copied collection, by name, to be restored after the last step.
type PendingSchemas = BTreeMap<String, Schema>;

/// Runs the steps, restores indexes and constraints, and records the migration in the catalog. Returns
/// false if another process has done so first.
pub(crate) fn migrate(
    writer: &mut Writer<'_>,
    run: &mut MigrationRun<'_>,
    steps: &mut [MigrationStep<'_>],
) -> Result<bool> {
    let applied = &writer.catalog.migrations;
    let is_applied = applied.get(run.position).is_some_and(|entry| entry.name == run.name);
    if is_applied == run.is_up {
        return Ok(false);
    }
    if applied.len() != run.position + usize::from(is_applied) {
        let cause = "another process has run other migrations meanwhile".into();
        return Err(Error::Migration {
            name: run.name.to_owned(),
            collection: None,
            id: None,
            cause,
        });
    }
    let (mut pending, before) = (PendingSchemas::new(), Arc::clone(&writer.catalog));
    let mut collections = Vec::new();
    for step in steps {
        let (name, outcome) = match step {
            MigrationStep::Typed { from, to, convert } => {
                let from = from();
                collections.extend(to().map(|to| to.collection));
                let outcome = typed_step(writer, run, &mut pending, &from, *to, convert);
                (from.collection, outcome)
            }
            MigrationStep::Raw { collection, edit } => {
                (collection.clone(), raw_step(writer, run, &mut pending, collection, edit))
            }
        };
        outcome.map_err(|error| run.wrap(&name, error))?;
        collections.push(name);
    }
    for (name, schema) in &pending {
        restore_declarations(writer, schema, &before).map_err(|error| run.wrap(name, error))?;
    }
    let mut catalog = Catalog::clone(&writer.catalog);
    for Collection { schema, .. } in catalog.collections().map(Arc::as_ref) {
        let name = &schema.collection;
        if schema.references.iter().any(|field| pending.contains_key(&field.collection))
            || pending.contains_key(name) && schema.rules.len() + schema.references.len() > 0
        {
            verify_constraints(&writer.reader(name)?).map_err(|error| run.wrap(name, error))?;
        }
    }
    collections.sort_unstable();
    collections.dedup();
    if run.is_up {
        catalog.migrations.push(AppliedMigration { name: run.name.to_owned(), collections });
    } else {
        catalog.migrations.pop();
    }
    writer.store_catalog(catalog).map(|()| true)
}

/// Gives a copied collection its full schema and feed, and builds its declared and run-time indexes.
fn restore_declarations(writer: &mut Writer<'_>, schema: &Schema, before: &Catalog) -> Result<()> {
    let mut collection = Collection::clone(writer.catalog.get(&schema.collection)?);
    collection.declare(schema);
    collection.declare_feed();
    declare_all_indexes(&mut collection)?;
    let is_renamed = |old: &&Arc<Collection>| {
        !writer.has(old.name()) && collection.former_names.iter().any(|name| name == old.name())
    };
    let old = before.find(&schema.collection).or_else(|| before.collections().find(is_renamed));
    if let Some(old) = old {
        evolve::inherit_runtime_indexes(&mut collection, old);
    }
    build_and_store(writer, collection)?;
    backfill_feed(writer, &schema.collection, true)
}

/// Replaces `old` with a collection of the converted documents, whose records have `layout`.
fn copy_collection(
    writer: &mut Writer<'_>,
    run: &mut MigrationRun<'_>,
    old: &Collection,
    (schema, layout): (&Schema, Layout),
    convert: &mut Convert<'_>,
) -> Result<()> {
    let name = &schema.collection;
    // `old` is the collection as the step's struct sees it, and may lack the stored views.
    let stored = writer.open(name)?;
    let new = create_successor(writer, run, old, schema, layout)?;
    let (mut done, total) = (0, writer.transaction.table(old.table).len()?);
    let mut record = Vec::new();
    let has_attachments = attachments::has_any(&writer.reader_of(&stored))?;
    (run.progress)(MigrationProgress { migration: run.name, collection: name, done, total });
    for_each_chunk(writer, old.table, KeyRange::ALL, |writer, documents| {
        let (mut batch, mut moves) = (Batch::new(writer, name)?, Vec::new());
        for (key, stored) in documents {
            record.clear();
            let id = convert(old, key, stored, &new, &mut record)
                .map_err(|cause| run.failure(name, Some(old.id_text(key)), cause))?;
            let Some(id) = id else {
                attachments::detach_all(writer, old, key)?;
                continue;
            };
            moves.push((key, new.key(&id)));
            batch.push(id, &mut |_, (out, _)| {
                out.extend_from_slice(&record);
                Ok(())
            })?;
        }
        for (position, id) in write::put(writer, batch, PutMode::Insert, &mut |_, _| Ok(()))? {
            moves[position].1 = new.key(&id);
        }
        // The app has not seen these generated ids, so they may be issued again after a rollback.
        writer.issued.remove(&new.table);
        for (old_key, new_key) in moves.iter().filter(|_| has_attachments) {
            attachments::move_all(writer, (old, old_key), (&new, new_key))?;
        }
        done += documents.len() as u64;
        (run.progress)(MigrationProgress { migration: run.name, collection: name, done, total });
        Ok(())
    })?;
    transfer_feed(writer, run, (old, &new), convert)?;
    let kept = writer.open(name)?;
    drop_unused_tables(writer, &stored, Some(&kept))
}

/// Stores an empty collection without indexes or constraints in place of `old`, whose tables stay open.
fn create_successor(
    writer: &mut Writer<'_>,
    run: &MigrationRun<'_>,
    old: &Collection,
    schema: &Schema,
    layout: Layout,
) -> Result<Arc<Collection>> {
    let mut new = Collection::new(schema);
    let (indexes, search, path_indexes, managed, rules, references) = Default::default();
    // Every field is named, so that the compiler asks what becomes of a new one.
    let Schema { collection, renamed_from, id, feed, types, .. } = schema.clone();
    new.declare(&Schema {
        collection,
        renamed_from,
        id,
        feed,
        types,
        indexes,
        search,
        path_indexes,
        managed,
        rules,
        references,
    });
    new.add_former_names(&old.former_names);
    new.history = old.history.clone();
    new.history.restart(schema, layout, run.is_up.then_some(run.name));
    build_tables(writer, &mut new, BuildMode::Strict)?;
    if discriminant(&old.schema.id.kind) == discriminant(&schema.id.kind) {
        let last = read_counter(&writer.transaction.table(META), &old.sequence_key())?;
        writer.transaction.insert(META, &new.sequence_key(), &last.to_be_bytes())?;
    }
    writer.store_collection(new)?;
    writer.open(&schema.collection)
}
