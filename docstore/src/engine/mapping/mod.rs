//! The app's views: rows that a function emits for each document.
//!
//! A write takes out a document's old rows. If the function is not at hand, it marks the document
//! as pending, and a reader, who has the function, maps those documents itself. So no row is ever
//! stale.
//!
//! Each module uses only those before it: `layout`, `function`, `upkeep`, `rows`, `groups`,
//! `verify`.

mod function;
mod groups;
mod layout;
mod rows;
mod upkeep;
mod verify;

pub(crate) use function::{Function, Functions};
pub(crate) use groups::{Group, Groups, Total};
pub(super) use layout::{pending, pending_id};
pub(crate) use rows::{Bounds, Rows, is_current};
pub(super) use upkeep::update;
pub(super) use verify::verify;
