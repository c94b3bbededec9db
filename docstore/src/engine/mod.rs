//! Layer 2: the catalog, index upkeep, the planner and the executor. Only the codec meets a
//! document's Rust type. The rest works on encoded records and on the schema in the file.
//!
//! Each module uses only those before it: `codec`, `text`, `path`, `schema`, `document`, `rules`,
//! `history`, `catalog`, `entries`, `view`, `references`, `search`, `outdated`, `paths`, `query`,
//! `patch`, `feed`, `attachments`, `mapping`, `replica`, `check`, `evolve`, `write`, `signal`,
//! `queue`, `reliance`, `database`.

pub(crate) mod attachments;
mod catalog;
mod check;
pub(crate) mod codec;
mod database;
mod document;
mod entries;
pub(crate) mod evolve;
pub(crate) mod feed;
mod history;
pub(crate) mod mapping;
mod outdated;
pub(crate) mod patch;
pub(crate) mod path;
mod paths;
pub(crate) mod query;
mod queue;
mod references;
mod reliance;
pub(crate) mod replica;
mod rules;
pub(crate) mod schema;
pub(crate) mod search;
mod signal;
mod text;
mod view;
mod write;

pub(crate) use catalog::{Collection, Signature};
pub use catalog::{IndexInfo, IndexKind, IndexOrigin, StaleIndex};
pub(crate) use check::check;
pub use check::{CheckReport, Problem};
pub(crate) use database::Engine;
pub use document::DocId;
pub(crate) use document::{Decimal, Times, nanoseconds, now};
pub(crate) use rules::is_zero;
pub(crate) use signal::{Listener, block_on};
pub use text::HAS_STEMMING;
pub(crate) use view::{Snapshot, View, Visible};
pub(crate) use write::{
    Batch, Candidate, Mark, Mode, Reach, Removal, Run, Step, Upload, Writer, check_name, repair,
    stale_indexes,
};
pub use write::{MigrationProgress, RepairReport};
