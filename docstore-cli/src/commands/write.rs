//! The commands that change documents, indexes and collections.

use anyhow::{Result, bail};
use docstore::{NewIndex, Patch, RawCollection};
use serde_json::{Value, json};

use super::info::describe_index;
use crate::args::{IndexAdd, Target};
use crate::{database, input, output, terminal};

/// Opens the database for writing and runs `work` on the target collection, which must exist.
fn write_existing<O>(
    target: &Target,
    work: impl FnOnce(&docstore::Db, RawCollection) -> Result<O>,
) -> Result<O> {
    database::write(&target.db, |db| work(db, database::existing(db, target)?))
}

pub fn put(target: &Target, document: &str) -> Result<()> {
    let mut document = input::json_argument(document, "document")?;
    database::write_or_create(&target.db, |db| {
        Ok(db.raw(&target.collection)?.save(&mut document)?)
    })?;
    output::one(document)
}

pub fn patch_one(target: &Target, id: &str, patch: &str) -> Result<()> {
    let patch = Patch::from_json(&input::json_argument(patch, "patch")?);
    output::one(write_existing(target, |_, collection| {
        Ok(collection.patch(database::resolve_id(&collection, id)?, &patch)?)
    })?)
}

pub fn patch_matching(target: &Target, filter: &str, patch: &str) -> Result<()> {
    let patch = Patch::from_json(&input::json_argument(patch, "patch")?);
    let filter = input::filter_argument(filter)?;
    let count = write_existing(target, |_, collection| {
        let _spinner = terminal::spinner("patching");
        Ok(collection.query().filter(filter).patch(&patch)?)
    })?;
    output::one(json!({"patched": count}))
}

pub fn delete(target: &Target, ids: &[String], filter: Option<&str>, hard: bool) -> Result<()> {
    let filter = filter.map(input::filter_argument).transpose()?;
    let count = write_existing(target, |db, collection| {
        if let Some(filter) = filter {
            let (_spinner, query) =
                (terminal::spinner("deleting"), collection.query().filter(filter));
            return Ok(if hard { query.with_deleted().hard_delete()? } else { query.delete()? });
        }
        let mut found = Vec::new();
        for argument in ids {
            let id = database::resolve_id(&collection, argument)?;
            if !(collection.exists(&id)? || hard && database::is_stored(&collection, &id)?) {
                bail!(
                    "collection {} has no document {argument:?}, so nothing is deleted",
                    target.collection
                );
            }
            found.extend((!found.contains(&id)).then_some(id));
        }
        db.write(|tx| {
            let collection = tx.raw(&target.collection)?;
            for id in &found {
                if hard {
                    collection.hard_delete(id)?
                } else {
                    collection.delete(id)?
                };
            }
            Ok(found.len())
        })
    })?;
    output::one(json!({"deleted": count}))
}

pub fn purge(target: &Target, ids: &[String], filter: Option<&str>) -> Result<()> {
    let filter = filter.map(input::filter_argument).transpose()?;
    let count = write_existing(target, |db, collection| {
        let _spinner = terminal::spinner("purging");
        if let Some(filter) = filter {
            return Ok(collection.query().filter(filter).with_deleted().purge()?);
        }
        let found = ids.iter().map(|argument| id_to_purge(&collection, argument));
        let found = found.collect::<Result<Vec<_>>>()?;
        db.write(|tx| {
            let (collection, mut count) = (tx.raw(&target.collection)?, 0);
            for (argument, (id, is_known)) in ids.iter().zip(&found) {
                match collection.purge(id)? {
                    true => count += 1,
                    false if *is_known => {}
                    false => bail!(
                        "collection {} has no document {argument:?}, so nothing is purged",
                        target.collection
                    ),
                }
            }
            Ok(count)
        })
    })?;
    output::one(json!({"purged": count}))
}

/// Returns the id that an argument means, and whether the collection has that document or its revisions.
fn id_to_purge(collection: &RawCollection, argument: &str) -> Result<(Value, bool)> {
    let is_replicated = database::is_replicated(collection)?;
    let is_known = |id: &Value| match is_replicated {
        true => collection.revision(id).map(|winner| winner.is_some()),
        false => collection.get_with_deleted(id).map(|document| document.is_some()),
    };
    let id = database::resolve_id(collection, argument)?;
    if is_known(&id)? {
        return Ok((id, true));
    }
    // `resolve_id` sees only stored documents, so it treats the numeric id of a deleted one as text.
    Ok(match serde_json::from_str(argument) {
        Ok(number @ Value::Number(_)) if matches!(is_known(&number), Ok(true)) => (number, true),
        _ => (id, false),
    })
}

pub fn drop_collection(target: &Target) -> Result<()> {
    let count = write_existing(target, |db, collection| {
        let (_spinner, count) =
            (terminal::spinner("dropping"), collection.query().with_deleted().count()?);
        Ok(db.drop_collection(&target.collection).map(|_| count)?)
    })?;
    output::one(json!({"dropped": target.collection, "documents": count}))
}

pub fn add_index(target: &Target, arguments: &IndexAdd) -> Result<()> {
    let mut index = match arguments {
        IndexAdd { fts: true, fields, .. } => NewIndex::search(fields),
        IndexAdd { paths: true, fields, .. } if fields.is_empty() => NewIndex::all_paths(),
        IndexAdd { paths: true, fields, .. } => NewIndex::paths(fields),
        IndexAdd { unique: true, fields, .. } => NewIndex::on(fields).unique(),
        IndexAdd { fields, .. } => NewIndex::on(fields),
    };
    index = if arguments.ignore_case { index.ignore_case() } else { index };
    index = arguments.name.iter().fold(index, NewIndex::name);
    index = arguments.stem.iter().fold(index, NewIndex::stem);
    index = arguments.weight.into_iter().fold(index, NewIndex::weight);
    let added = database::write_or_create(&target.db, |db| {
        let (_spinner, collection) =
            (terminal::spinner("building the index"), db.raw(&target.collection)?);
        let (is_new, name) = (collection.schema()?.is_none(), collection.create_index(index)?);
        if is_new {
            terminal::note(format_args!("the collection {} is new, and empty", target.collection));
        }
        Ok(collection.indexes()?.into_iter().find(|index| index.name == name))
    })?;
    added.iter().try_for_each(|index| output::one(describe_index(index)))
}

pub fn drop_index(target: &Target, name: &str) -> Result<()> {
    write_existing(target, |_, collection| {
        let _spinner = terminal::spinner("dropping the index");
        if !collection.drop_index(name)? {
            let names = Vec::from_iter(collection.indexes()?.into_iter().map(|index| index.name));
            bail!("collection {} has no index {name}; it has {names:?}", target.collection);
        }
        Ok(())
    })?;
    output::one(json!({"dropped": name}))
}
