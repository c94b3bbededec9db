//! A list and a set that move to anonymous temporary files once they outgrow a few MiB. With them, a write
//! can keep track of any number of documents in bounded memory.

mod list;
mod set;
#[cfg(test)]
mod tests;

pub(super) use self::list::ListCursor;
pub(crate) use self::list::{KeyList, SpillList};
pub(super) use self::set::SpillSet;

/// The most bytes that one list or set keeps in memory. The unit tests need a small limit.
const MEMORY_LIMIT: usize = if cfg!(test) { 8 << 10 } else { 4 << 20 };
