//! The indexes that the query planner reads: secondary indexes on chosen fields, and path indexes on
//! every value inside a field. The deleted set tells a count which entries to leave out. Each implements
//! `DerivedData` in its `mod.rs`.

pub(crate) mod deleted;
pub(crate) mod path;
pub(crate) mod secondary;
