//! Layer 2: the catalog, index upkeep, the planner and the executor. Only the codec meets a
//! document's Rust type. The rest works on encoded records and on the schema in the file.
//!
//! Each module uses only those before it: `codec`, `schema`, `document`, `catalog`, `entries`,
//! `view`, `query`, `check`, `write`, `database`.

mod catalog;
mod check;
pub(crate) mod codec;
mod database;
mod document;
mod entries;
pub(crate) mod query;
pub(crate) mod schema;
mod view;
mod write;

pub(crate) use catalog::Collection;
pub(crate) use check::check;
pub use check::{CheckReport, Problem};
pub(crate) use database::Engine;
pub use document::DocId;
pub(crate) use view::{Snapshot, View};
pub use write::StaleIndex;
pub(crate) use write::{Batch, Mode, Writer, is_registered, stale_indexes};
