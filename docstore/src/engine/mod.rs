//! The database engine: one folder for each ability, around a small core.
//!
//! The core is `database` (the open database), `catalog` (what the file says about itself), `reader` and
//! `writer` (transactions), and `derived` (the interface of indexes and views). The engine never sees a
//! document's Rust type: it works on encoded records, and on the schema that the catalog stores.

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
