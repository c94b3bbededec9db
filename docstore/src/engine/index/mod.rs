//! The indexes that the query planner reads: secondary indexes on chosen fields, and path indexes on
//! every value inside a field. Each implements `DerivedData` in its `mod.rs`.

pub(crate) mod path;
pub(crate) mod secondary;
