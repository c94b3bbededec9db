//! Secondary indexes.

mod check;
mod duplicates;
mod entries;
mod lists;
mod sort;
mod unique;
mod update;

pub(crate) use self::duplicates::find_duplicates;
pub(crate) use self::entries::{IndexEntries, split};
pub(crate) use self::lists::MAX_COMBINATIONS;
pub(crate) use self::unique::unique_holders;
