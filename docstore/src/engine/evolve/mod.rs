//! Schema evolution: compares a type's schema with the stored one, and works out what registering the
//! type requires. This module only reads: `ddl` carries out the result, and `plan` reports it.
//!
//! `draft` drives the steps: `compare` lists the changes, `indexes` decides which indexes to build, and
//! `validate` checks the stored documents if a change calls for that.

mod change;
mod columns;
mod compare;
mod compatibility;
mod draft;
mod field_matching;
mod indexes;
mod path_mapping;
mod plan;
mod recognition;
mod refined_schemas;
mod rename;
mod requirements;
mod rewrite;
mod runtime_indexes;
mod types;
mod unknown_fields;
mod validate;

pub use self::change::{Safety, SchemaChange};
pub(crate) use self::compare::{changes_between, first_layout};
pub(crate) use self::draft::{Draft, Registration, is_registered, read_as};
pub(crate) use self::indexes::{declare_all_indexes, indexes_to_rebuild, mark_outdated};
pub use self::plan::RegisterPlan;
pub(crate) use self::plan::plan;
pub(crate) use self::recognition::keep_stored_comparisons;
pub(crate) use self::refined_schemas::RefinedSchemas;
pub(crate) use self::rename::{find_former_name, rename};
pub(crate) use self::rewrite::{Reread, Rewrite};
pub use self::runtime_indexes::NewIndex;
pub(crate) use self::runtime_indexes::{add_index, inherit_runtime_indexes, remove_runtime_search};
pub(crate) use self::validate::verify_constraints;
