//! Packed tables: a sorted set of keys, stored many to a table entry.
//!
//! redb's overhead for an entry is large next to a short key, and redb cannot count entries without
//! visiting each. So the keys are grouped into blocks. A block is stored under its *bound*: no key in
//! the block is greater than the bound, and every key in the next block is.

mod block;
mod edit;
mod merge;
mod scan;
mod set;
#[cfg(test)]
mod tests;

pub(crate) use self::edit::tight_bound;
pub(crate) use self::set::{SetScan, SetTable};
