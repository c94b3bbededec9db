//! Opens the database for reading or writing, and resolves the collections and ids that arguments name.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, Result, bail};
use docstore::schema::{Feed, IdKind, Schema};
use docstore::{Db, Error, Options, RawCollection, ReadTx, Scope};
use serde_json::Value;

use crate::args::Target;

/// A command reads the data once, so a large cache would only waste memory.
fn options() -> Options {
    Db::options().cache_size(32 << 20)
}

pub fn open_read_only(path: &Path) -> Result<Db> {
    Ok(options().read_only(true).open(path)?)
}

/// Opens a file whose log may be damaged, as it was before the damage.
pub fn open_salvaged(path: &Path) -> Result<Db> {
    Ok(options().salvage(true).open(path)?)
}

/// Opens an existing file for writing, runs `work`, and closes the file.
pub fn write<O>(path: &Path, work: impl FnOnce(&Db) -> Result<O>) -> Result<O> {
    drop(open_read_only(path)?);
    run_and_close(open_to_share(path)?, work)
}

/// Like `write`, but creates a missing file, and removes the file that it created if `work` fails.
pub fn write_or_create<O>(path: &Path, work: impl FnOnce(&Db) -> Result<O>) -> Result<O> {
    if File::create_new(path).is_err() {
        return run_and_close(open_to_share(path)?, work);
    }
    // The new file is not shared, since removing it would lose what other processes wrote.
    let opened = options().open(path).map_err(anyhow::Error::from);
    opened.and_then(|db| run_and_close(db, work)).inspect_err(|error| {
        // Another process may have opened the new file first.
        if !matches!(error.downcast_ref(), Some(Error::Locked { .. })) {
            let _ = fs::remove_file(path);
        }
    })
}

/// Opens the file for writing, beside an app that allows that, where the system can.
fn open_to_share(path: &Path) -> Result<Db> {
    Ok(match options().multi_process(true).open(path) {
        Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::Unsupported => {
            options().open(path)
        }
        opened => opened,
    }?)
}

fn run_and_close<O>(db: Db, work: impl FnOnce(&Db) -> Result<O>) -> Result<O> {
    let outcome = work(&db)?;
    db.close()?;
    Ok(outcome)
}

/// Returns the collection, or an error if it is missing: the library treats an unknown name as empty.
pub fn existing(db: &Db, Target { db: path, collection }: &Target) -> Result<RawCollection> {
    let all = db.collections()?;
    if !all.contains(collection) {
        let others = if all.is_empty() { "none".to_owned() } else { all.join(", ") };
        bail!("{} has no collection {collection}; it has {others}", path.display());
    }
    Ok(db.raw(collection)?)
}

/// Runs `work` on one snapshot of the collection, because an app may be writing to the file.
pub fn read<O>(
    target: &Target,
    work: impl FnOnce(&RawCollection<ReadTx<'_>>) -> Result<O>,
) -> Result<O> {
    let db = open_read_only(&target.db)?;
    existing(&db, target)?;
    db.read(|tx| work(&tx.raw(&target.collection)?))
}

pub fn schema(collection: &RawCollection<impl Scope>) -> Result<Schema> {
    collection.schema()?.context("the collection is gone")
}

pub fn is_replicated(collection: &RawCollection) -> Result<bool> {
    Ok(matches!(collection.feed()?, Some(Feed::Replicated { .. })))
}

/// Whether a document with this id is stored, even if it is soft-deleted or corrupt.
pub fn is_stored(collection: &RawCollection<impl Scope>, id: &Value) -> Result<bool> {
    match collection.get_with_deleted(id) {
        // The caller either removes the document, or meets the same error when it reads it.
        Err(Error::Corrupt { .. }) => Ok(true),
        found => Ok(found?.is_some()),
    }
}

/// Converts an argument to an id. In a schemaless collection, `5` may mean the number or the text.
pub fn resolve_id(collection: &RawCollection<impl Scope>, argument: &str) -> Result<Value> {
    let (text, kind) = (Value::from(argument), schema(collection)?.id.kind);
    let is_stored = |id: &Value| is_stored(collection, id);
    Ok(match (kind, serde_json::from_str::<Value>(argument)) {
        (IdKind::Integer { .. }, Ok(number @ Value::Number(_))) => number,
        (IdKind::Any, Ok(number))
            if (number.is_i64() || number.is_u64()) && is_stored(&number)? =>
        {
            number
        }
        (IdKind::Any | IdKind::Text, Ok(quoted @ Value::String(_))) if !is_stored(&text)? => quoted,
        _ => text,
    })
}
