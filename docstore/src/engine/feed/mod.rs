//! The changes feed of a collection. Each document that was ever written has one entry, at the sequence
//! number of its last write. In a replicated collection, the entry also holds the revision tree.
//!
//! Writes are computed as `Edits` from a `FeedReader`, and then applied with `write`.

mod append;
mod changes;
mod layout;
mod reader;
mod status;

pub(crate) use self::append::{FeedEdits, append_changes, write};
pub(crate) use self::changes::{ChangesScan, FeedRow};
pub(crate) use self::layout::{
    ARCHIVE, FeedId, Position, SEQUENCE, archive_key, archive_of, bodies, bodies_of, body_key,
    checkpoint_key, checkpoints_of, conflicted_key, documents, evicting_filter_key,
    evicting_filters, numbered_key, staged_ancestors_key, staged_ancestors_of,
};
pub(crate) use self::reader::{FeedReader, FeedState, LeafScan};
