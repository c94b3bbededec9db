//! The revision trees of replicated documents. This module only reads and computes edits. A write is a
//! `TreeUpdate`, which becomes `RevisionEdits`, which `write::store_revisions` applies.
//!
//! A *line* is a revision followed by its ancestors, newest first. An *orphan* is a revision whose
//! parent is not known in this file. A leaf is *live* unless it is a tombstone.

mod apply;
mod archive;
mod check;
mod local;
mod read;
mod tree_editor;

pub(crate) use self::apply::{Erasure, NewRevision, RevisionEdits, TreeUpdate};
pub(crate) use self::archive::Ancestry;
pub(crate) use self::check::check;
pub(crate) use self::local::digest;
pub use self::read::RevisionInfo;
pub(crate) use self::read::{body, conflicted, conflicts, content, history, winner, with_revision};
