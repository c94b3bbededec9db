//! The one write path. A write to one collection is checked in full before its first byte is
//! changed, and a write of several steps runs under a `Mark`. Either way, a refused one leaves
//! the rest of its transaction as it was.

mod admit;
mod ancestors;
mod apply;
mod attach;
mod batch;
mod build;
mod carry;
mod checkpoint;
mod chunks;
mod define;
mod delete;
mod evict;
mod ids;
mod json;
mod malformed;
mod migrate;
mod modify;
mod plant;
mod purge;
mod put;
mod reach;
mod receive;
mod reconcile;
mod register;
mod repair;
mod revise;
mod stage;
mod stale;
mod stamp;
mod unique;
mod upsert;
mod views;
mod writer;

pub(crate) use attach::Upload;
pub(crate) use batch::{Batch, Mode};
pub(crate) use define::check_name;
pub use migrate::MigrationProgress;
pub(crate) use migrate::{Run, Step};
pub(crate) use put::Candidate;
pub(crate) use reach::{Reach, Removal};
pub use repair::RepairReport;
pub(crate) use repair::repair;
pub(crate) use stale::stale_indexes;
pub(super) use writer::Setting;
pub(crate) use writer::{Issued, Mark, Writer};
