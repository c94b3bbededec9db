//! Revisions.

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
