//! The indexes that the query planner reads.

pub(crate) mod path;
pub(crate) mod secondary;
