//! Path indexes: an entry for every value in some fields, under the number of its path.
//! `docs/file-format.md` gives the bytes.
//!
//! Lists are transparent: an element lies at the path of its list. Lists and maps have entries
//! too, without their content, so a path is in the dictionary exactly while it has an entry.

mod layout;
mod lookup;
mod upkeep;
mod verify;

pub(super) use layout::{LIST_KEY, MAP_KEY, Node, documents, entry_id, entry_prefix};
pub(super) use lookup::{Reached, lookup};
pub(super) use upkeep::{Upkeep, Writes};
pub(super) use verify::verify;
