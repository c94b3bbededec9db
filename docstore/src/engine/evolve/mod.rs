//! Compares a type's schema with the stored one, and works out what registering it takes. It
//! only reads: `write` carries out the result, and a dry run reports it.
//!
//! Each module uses only those before it: `change`, `verdict`, `pairing`, `types`, `tracks`,
//! `recognition`, `compare`, `columns`, `indexes`, `runtime`, `naming`, `fit`, `settle`, `strays`, `examine`,
//! `clashes`, `draft`, `plan`.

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
pub(crate) use self::indexes::{declare_anew, indexes_to_renew, renew_versions};
pub use self::plan::RegisterPlan;
pub(crate) use self::plan::plan;
pub(crate) use self::recognition::keep_stored_comparisons;
pub(crate) use self::refined_schemas::RefinedSchemas;
pub(crate) use self::rename::{locate, rename};
pub(crate) use self::rewrite::{Reread, Rewrite};
pub use self::runtime_indexes::NewIndex;
pub(crate) use self::runtime_indexes::{add_index, inherit, remove_runtime_text};
pub(crate) use self::validate::verify_constraints;
