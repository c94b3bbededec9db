//! The app's views: rows that a function emits for each document.
//!
//! A write takes out a document's old rows. If the function is not at hand, it marks the document
//! as pending, and a reader, who has the function, maps those documents itself. So no row is ever
//! stale.
//!
//! Each module uses only those before it: `layout`, `function`, `upkeep`, `rows`, `groups`,
//! `verify`.

mod check;
mod groups;
mod layout;
mod rows;
mod update;

pub(crate) use self::check::verify;
pub(crate) use self::groups::{Group, Groups, Total};
pub(crate) use self::layout::{Row, pending, pending_id};
pub(crate) use self::rows::{Bounds, Rows, is_current};
pub(crate) use self::update::update;
