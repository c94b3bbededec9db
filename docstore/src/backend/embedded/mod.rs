//! The back end that keeps a database in one redb file, or in memory. No other module names redb.
//!
//! `Store` is the open database. It starts snapshots and write transactions, which read through `Table`.

mod backup;
mod checksums;
mod error;
mod file;
mod file_handle;
mod file_identity;
mod format;
mod header;
mod open;
mod overlay;
mod packed;
mod redo;
mod scrub;
#[cfg(test)]
pub(crate) mod simulated_disk;
mod store;
mod table;
mod transaction;
mod undo;

pub(crate) use self::backup::backup;
pub(crate) use self::format::{is_outdated, set_current_format};
pub(crate) use self::open::StoreSettings;
pub(crate) use self::packed::{SetScan, SetTable};
pub(crate) use self::scrub::{SCRUB_KEY, compact};
pub use self::store::Durability;
pub(crate) use self::store::{OpenTransaction, Store, StoreSnapshot};
pub(crate) use self::table::{Bytes, META, Scan, Table, TableEntry, TableId};
pub(crate) use self::transaction::{Edits, Transaction, UndoPoint};
