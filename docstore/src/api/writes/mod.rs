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
use crate::engine::write::{KeyList, Removal};
use crate::error::Result;

/// Finds the keys of the documents to change, as a `KeyList` or as anything that converts to one.
type FindKeys<'a, K> = dyn Fn(&CollectionReader<'_>) -> Result<K> + 'a;

/// Chooses between a soft delete, a hard delete and a restore, once the collection is known.
pub(super) type RemovalFn<'a> = dyn Fn(&Collection) -> Removal + 'a;

/// Returns the keys, or `None` if `name` is a missing raw collection. An invalid id or filter is an error
/// even then.
fn find_in(
    tx: &WriteTx<'_>,
    name: &Name,
    find_keys: &FindKeys<'_, impl Into<KeyList>>,
) -> Result<Option<KeyList>> {
    tx.writer.with(|writer| match name {
        Name::Raw(name) if !writer.has(name) => {
            find_keys(&CollectionReader::absent(name)).map(|_| None)
        }
        _ => find_keys(&writer.reader(name)?).map(|keys| Some(keys.into())),
    })
}
