//! Path indexes: an entry for every value in some fields, under the number of its path.
//! `docs/file-format.md` gives the bytes.
//!
//! Lists are transparent: an element lies at the path of its list. Lists and maps have entries
//! too, without their content, so a path is in the dictionary exactly while it has an entry.

mod check;
mod layout;
mod lookup;
mod update;

pub(crate) use self::check::verify;
pub(crate) use self::layout::{LIST_KEY, MAP_KEY, Node, documents, entry_id, entry_prefix};
pub(crate) use self::lookup::{Reached, lookup};
pub(crate) use self::update::{PathEdits, PathUpdate};
