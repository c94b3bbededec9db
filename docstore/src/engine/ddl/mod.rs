//! Data definition: creates, changes and drops collections, indexes, views and feeds. `register` applies
//! a struct's schema as `evolve` has planned it, and `migrate` runs the app's migrations.
//!
//! A function here that fails leaves the transaction half-changed, so the caller must roll it back.

mod collections;
mod feed;
mod indexes;
mod migrate;
mod register;
mod tables;

pub(crate) use self::collections::{
    check_name, create_collection, create_replica, drop_collection, ensure_collection,
};
pub(crate) use self::feed::set_feed;
pub(crate) use self::indexes::{
    add_deleted_sets, create_index, drop_index, drop_stale_indexes, rebuild_if_outdated,
    rebuild_index, refresh_view, stale_indexes,
};
pub use self::migrate::MigrationProgress;
pub(crate) use self::migrate::{MigrationRun, MigrationStep, migrate};
pub(crate) use self::register::register;
pub(crate) use self::tables::build_and_store;
