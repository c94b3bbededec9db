//! Compares a type's schema with the stored one, and works out what registering it takes. It
//! only reads: `write` carries out the result, and a dry run reports it.
//!
//! Each module uses only those before it: `change`, `verdict`, `pairing`, `types`, `tracks`,
//! `recognition`, `compare`, `columns`, `indexes`, `runtime`, `naming`, `fit`, `settle`, `strays`, `examine`,
//! `clashes`, `draft`, `plan`.

mod change;
mod clashes;
mod columns;
mod compare;
mod draft;
mod examine;
mod fit;
mod indexes;
mod naming;
mod pairing;
mod plan;
mod recognition;
mod runtime;
mod settle;
mod strays;
mod tracks;
mod types;
mod verdict;

pub use change::{Safety, SchemaChange};
pub(super) use clashes::clashes;
pub(crate) use compare::changes_between;
pub(super) use compare::first_layout;
pub(super) use draft::{Draft, read_as};
pub(crate) use draft::{Registration, is_registered};
pub(super) use examine::verify_constraints;
pub(super) use indexes::{declare_anew, indexes_to_renew, renew_versions};
pub(super) use naming::{locate, rename};
pub use plan::RegisterPlan;
pub(crate) use plan::plan;
pub(crate) use recognition::{as_in_format_1, keep_stored_comparisons};
pub use runtime::NewIndex;
pub(super) use runtime::{add_index, inherit, remove_runtime_text};
pub(crate) use settle::Reread;
pub(super) use settle::Settling;
