//! A collection's changes feed and revision trees, which share one table. Each document that was
//! ever written has one entry, at the sequence of its last write. Nothing here writes.
//!
//! Each module uses only those before it: `tree`, `layout`, `log`, `logger`, `changes`,
//! `revisions`, `verify`.

mod changes;
mod layout;
mod log;
mod logger;
mod revisions;
mod tree;
mod verify;

pub(crate) use changes::{Changed, Reader};
pub(crate) use layout::Position;
pub(super) use layout::{FeedId, bodies, body_key, checkpoint_key, conflicted_key, documents};
pub(crate) use log::Log;
pub(super) use log::{Leaves, Lineage};
pub(super) use logger::Logger;
pub use revisions::RevisionInfo;
pub(crate) use revisions::{body, conflicted, conflicts, history, winner};
pub(super) use revisions::{content, with_revision};
pub(super) use tree::Mark;
pub(super) use verify::verify;
