//! A sorted set of keys, kept many to an entry of a table.
//!
//! redb spends more on an entry than a short key is worth, and cannot count entries without
//! visiting each. So the keys lie in blocks. A block's own key is its bound: no key in it is above
//! that, and every key in the next one is.

mod block;
mod edit;
mod scan;
mod set;
#[cfg(test)]
mod tests;

pub(crate) use self::edit::tight_bound;
pub(crate) use self::set::{SetScan, SetTable};
