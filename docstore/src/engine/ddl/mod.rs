//! Data definition.

mod collections;
mod feed;
mod indexes;
mod migrate;
mod register;
mod tables;
mod views;

pub(crate) use self::collections::check_name;
pub(crate) use self::indexes::stale_indexes;
pub use self::migrate::MigrationProgress;
pub(crate) use self::migrate::{MigrationRun, MigrationStep};
