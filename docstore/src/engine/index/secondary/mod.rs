//! Secondary indexes.

mod check;
mod duplicates;
mod entries;
mod lists;
mod sort;
mod unique;

pub(crate) use self::check::{unique_holders, verify_index, verify_search, verify_unique};
pub(crate) use self::duplicates::find_duplicates;
pub(crate) use self::entries::{IndexEntries, is_untouched, split};
pub(crate) use self::lists::MAX_COMBINATIONS;
