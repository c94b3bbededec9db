//! A collection's changes feed and revision trees, which share one table. Each document that was
//! ever written has one entry, at the sequence of its last write. Nothing here writes.
//!
//! Each module uses only those before it: `tree`, `status`, `layout`, `log`, `archive`, `update`,
//! `logger`, `changes`, `revisions`, `verify`.

mod archive;
mod changes;
mod layout;
mod log;
mod logger;
mod revisions;
mod status;
mod tree;
mod update;
mod verify;

pub(crate) use archive::Ancestry;
pub(crate) use changes::{Changed, Reader};
pub(crate) use layout::Position;
pub(super) use layout::{
    FeedId, archive_of, bodies, bodies_of, body_key, checkpoint_key, checkpoints, checkpoints_of,
    conflicted_key, documents, evicting_filter_key, evicting_filters, staged_ancestors_key,
    staged_ancestors_of,
};
pub(crate) use log::Log;
pub(super) use log::{Leaves, Lineage};
pub(super) use logger::Logger;
pub use revisions::RevisionInfo;
pub(crate) use revisions::{body, conflicted, conflicts, history, winner};
pub(super) use revisions::{content, with_revision};
pub(super) use tree::Mark;
pub(super) use update::TreeUpdate;
pub(super) use verify::verify;
