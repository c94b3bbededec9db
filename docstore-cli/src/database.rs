//! Opens the file as each kind of command needs it, and finds what the command line names in it.

use std::fs::{self, File};
use std::path::Path;

use anyhow::{Context, Result, bail};
use docstore::schema::IdKind;
use docstore::{Db, Error, Options, RawCollection, ReadTx, Scope};
use serde_json::Value;

use crate::args::Target;

/// A command passes over the data once, so a large cache would only take memory.
fn options() -> Options {
    Db::options().cache_size(32 << 20)
}

pub fn to_read(path: &Path) -> Result<Db> {
    Ok(options().read_only(true).open(path)?)
}

/// Runs `work` on a file that must exist, and closes it.
pub fn change<O>(path: &Path, work: impl FnOnce(&Db) -> Result<O>) -> Result<O> {
    drop(to_read(path)?);
    run(path, work)
}

/// Like `change`, but makes the file if it is missing, and then removes it again if `work` fails.
pub fn change_or_create<O>(path: &Path, work: impl FnOnce(&Db) -> Result<O>) -> Result<O> {
    let is_new = File::create_new(path).is_ok();
    run(path, work).inspect_err(|error| {
        // Another process may have opened the new file first.
        if is_new && !matches!(error.downcast_ref(), Some(Error::Locked { .. })) {
            let _ = fs::remove_file(path);
        }
    })
}

fn run<O>(path: &Path, work: impl FnOnce(&Db) -> Result<O>) -> Result<O> {
    let db = options().open(path)?;
    let outcome = work(&db)?;
    db.close()?;
    Ok(outcome)
}

/// The library would take a mistyped name for an empty collection.
pub fn existing(db: &Db, Target { db: path, collection }: &Target) -> Result<RawCollection> {
    let all = db.collections()?;
    if !all.contains(collection) {
        let others = if all.is_empty() { "none".to_owned() } else { all.join(", ") };
        bail!("{} has no collection {collection}; it has {others}", path.display());
    }
    Ok(db.raw(collection)?)
}

/// Runs `work` on one snapshot, since the app may be writing.
pub fn read<O>(
    target: &Target,
    work: impl FnOnce(&RawCollection<ReadTx<'_>>) -> Result<O>,
) -> Result<O> {
    let db = to_read(&target.db)?;
    existing(&db, target)?;
    db.read(|tx| work(&tx.raw(&target.collection)?))
}

/// Whether a document has this id, be it soft-deleted or malformed.
pub fn is_stored(collection: &RawCollection<impl Scope>, id: &Value) -> Result<bool> {
    match collection.get_with_deleted(id) {
        // What is then done with the id meets the damage again, unless it removes it.
        Err(Error::Corrupt { .. }) => Ok(true),
        found => Ok(found?.is_some()),
    }
}

/// The id that an argument stands for. A schemaless collection may have it as text or as a number.
pub fn id(collection: &RawCollection<impl Scope>, argument: &str) -> Result<Value> {
    let (text, kind) =
        (Value::from(argument), collection.schema()?.context("the collection is gone")?.id.kind);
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
