//! Layer 3: numbered tables of byte keys and values, in transactions. The only layer that
//! names redb.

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
pub(crate) use self::open::Settings;
pub(crate) use self::packed::{SetScan, SetTable};
pub(crate) use self::scrub::{SCRUB_KEY, compact};
pub use self::store::Durability;
pub(crate) use self::store::{Open, Snapshot, Store};
pub(crate) use self::table::{Bytes, Entry, META, Scan, Table, TableId};
pub(crate) use self::transaction::{Edits, Transaction, UndoPoint};
