//! The side of a write that runs the app's code: it encodes documents, calls hooks and `Validate`, and
//! inserts new link targets. The caller's documents are changed only once all of that has succeeded.

mod hook;
mod json;
mod patch;
mod put;
mod remove;
mod targets;

pub(crate) use self::json::{patch_json, put_json};
pub(crate) use self::patch::patch;
pub(crate) use self::put::put;
pub(crate) use self::remove::{purge, remove, run_removal_hook};
use super::handle::WriteTx;
use super::scope::Name;
use crate::engine::CollectionReader;
use crate::engine::catalog::Collection;
use crate::engine::write::Removal;
use crate::error::Result;

/// Finds the keys of the documents to change.
pub(super) type FindKeys<'a> = dyn Fn(&CollectionReader<'_>) -> Result<Vec<Vec<u8>>> + 'a;

/// Chooses between a soft delete, a hard delete and a restore, once the collection is known.
pub(super) type RemovalFn<'a> = dyn Fn(&Collection) -> Removal + 'a;

/// Returns whether `name` is a missing raw collection. An invalid id or filter is an error even then.
fn is_missing(tx: &WriteTx<'_>, name: &Name, find_keys: &FindKeys<'_>) -> Result<bool> {
    match name {
        Name::Raw(name) if !tx.writer.with(|writer| Ok(writer.has(name)))? => {
            find_keys(&CollectionReader::absent(name)).map(|_| true)
        }
        _ => Ok(false),
    }
}
