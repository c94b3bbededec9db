//! Layer 3: numbered tables of byte keys and values, in transactions. The only layer that
//! names redb.

mod backend;
mod backup;
#[cfg(test)]
pub(crate) mod disk;
mod failure;
mod file;
mod format;
mod header;
mod journal;
pub(crate) mod key;
mod location;
mod open;
mod overlay;
mod packed;
mod redo;
mod scrub;
mod store;
mod table;
mod transaction;
mod verify;

pub(crate) use backup::backup;
pub(crate) use format::{is_outdated, set_current_format};
pub(crate) use open::Settings;
pub(crate) use packed::{SetScan, SetTable};
pub(crate) use scrub::{SCRUB_KEY, compact};
pub use store::Durability;
pub(crate) use store::{Open, Snapshot, Store};
pub(crate) use table::{Bytes, Entry, META, Scan, Table, TableId};
pub(crate) use transaction::{Edits, Savepoint, Transaction};
