//! A collection's changes feed and revision trees, which share one table. Each document that was
//! ever written has one entry, at the sequence of its last write. Nothing here writes.
//!
//! Each module uses only those before it: `tree`, `status`, `layout`, `log`, `archive`, `update`,
//! `logger`, `changes`, `revisions`, `verify`.

mod append;
mod changes;
mod layout;
mod reader;
mod status;

pub(crate) use self::append::{FeedEdits, append_changes, write};
pub(crate) use self::changes::{Changed, ChangesScan};
pub(crate) use self::layout::{
    ARCHIVE, FeedId, Position, SEQUENCE, archive_key, archive_of, bodies, bodies_of, body_key,
    checkpoint_key, checkpoints, checkpoints_of, conflicted_key, documents, evicting_filter_key,
    evicting_filters, numbered, staged_ancestors_key, staged_ancestors_of,
};
pub(crate) use self::reader::{FeedReader, FeedState, Leaves};
