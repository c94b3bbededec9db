//! The typed side of a write: it encodes, calls hooks and `Validate`, inserts new link targets,
//! and changes the caller's struct only once all of that has succeeded.

mod hook;
mod patch;
mod put;
mod remove;
mod targets;

pub(super) use patch::patch;
pub(super) use put::{How, put};
pub(super) use remove::{remove, run_removal_hook};

use crate::engine::View;
use crate::error::Result;

/// Finds the keys of the documents to change.
pub(super) type Choose<'a> = dyn Fn(&View<'_>) -> Result<Vec<Vec<u8>>> + 'a;
