//! Layer 2: the catalog, index upkeep, the planner and the executor. Only the codec meets a
//! document's Rust type. The rest works on encoded records and on the schema in the file.
//!
//! Each module uses only those before it: `codec`, `text`, `path`, `schema`, `document`, `rules`,
//! `history`, `catalog`, `entries`, `reader`, `references`, `search`, `outdated`, `paths`, `query`,
//! `patch`, `feed`, `attachments`, `mapping`, `replica`, `check`, `evolve`, `write`, `signal`,
//! `queue`, `reliance`, `database`.

pub(crate) mod attachments;
pub(crate) mod catalog;
pub(crate) mod check;
mod chunked_scan;
mod database;
pub(crate) mod ddl;
mod derived;
pub(crate) mod evolve;
pub(crate) mod feed;
pub(crate) mod group_commit;
pub(crate) mod index;
mod notifier;
mod patch_program;
pub(crate) mod query;
mod reader;
mod references;
pub(crate) mod revisions;
pub(crate) mod search;
pub(crate) mod views;
pub(crate) mod write;
mod write_access;
mod writer;

pub(crate) use self::chunked_scan::{KeyValue, for_each_chunk};
pub(crate) use self::database::Engine;
pub(crate) use self::derived::{
    BuildContext, BuildMode, Change, CheckContext, DerivedData, PreparedUpdate, ReportProblem,
    UpdateContext, derived_data,
};
pub(crate) use self::notifier::{Listener, block_on};
pub(crate) use self::patch_program::PatchProgram;
pub(crate) use self::reader::{CollectionReader, Snapshot, Visibility};
pub(crate) use self::references::{ReferenceField, each_referrer};
pub(crate) use self::write_access::WriteAccess;
pub(crate) use self::writer::Writer;
