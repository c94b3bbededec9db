//! Layer 2: the catalog, index upkeep, the planner and the executor. Only the codec meets a
//! document's Rust type. The rest works on encoded records and on the schema in the file.
//!
//! Each module uses only those before it: `codec`, `text`, `path`, `schema`, `document`,
//! `catalog`, `entries`, `view`, `search`, `query`, `patch`, `check`, `write`, `database`.

mod catalog;
mod check;
pub(crate) mod codec;
mod database;
mod document;
mod entries;
pub(crate) mod patch;
pub(crate) mod path;
pub(crate) mod query;
pub(crate) mod schema;
pub(crate) mod search;
mod text;
mod view;
mod write;

pub(crate) use catalog::Collection;
pub(crate) use check::check;
pub use check::{CheckReport, Problem};
pub(crate) use database::Engine;
pub use document::DocId;
pub use text::HAS_STEMMING;
pub(crate) use view::{Snapshot, View};
pub use write::StaleIndex;
pub(crate) use write::{Batch, Mode, Writer, is_registered, stale_indexes};
