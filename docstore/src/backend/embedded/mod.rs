//! The back end that keeps a database in one redb file, or in memory. No other module names redb.
//!
//! `Store` is the open database. It starts snapshots and write transactions, which read through `Table`.
//! A table is a B-tree of redb (`tree`) with recent changes over it in memory (`layer`). A small commit
//! only appends those changes to the `log`, and a `checkpoint` later copies them into the trees.

mod backup;
mod bytes;
mod changes;
mod checkpoint;
mod checksums;
mod commit;
mod connection;
mod error;
mod file;
mod format;
mod layer;
mod log;
#[cfg(test)]
mod model_tests;
mod open;
mod packed;
mod queue;
mod scrub;
mod shared;
#[cfg(test)]
pub(crate) mod simulated_disk;
mod store;
mod table;
mod transaction;
mod tree;
mod version;

pub(crate) use self::backup::backup;
pub(crate) use self::bytes::{Bytes, TableEntry};
pub(crate) use self::commit::OpenTransaction;
pub(crate) use self::connection::{Sharing, StoreSettings};
pub(crate) use self::file::Turn;
pub(crate) use self::format::{is_outdated, set_current_format};
pub(crate) use self::packed::{SetScan, SetTable};
pub(crate) use self::scrub::{SCRUB_KEY, compact};
pub use self::store::Durability;
pub(crate) use self::store::{Store, StoreSnapshot};
pub(crate) use self::table::{Scan, Table};
pub(crate) use self::transaction::{Edits, Transaction, UndoPoint};
pub(crate) use self::tree::{META, TableId};
