//! What a stored document means: its id, the values at a path, and their order and sum.

mod clock;
mod conform;
mod decimal;
mod id;
mod notations;
mod order;
mod resolve;
mod selector;
mod sum;
mod time;
mod typed_order;
mod variant_paths;
mod variants;
mod wildcard;

pub(crate) use clock::now;
pub(crate) use conform::Conformer;
pub(crate) use decimal::Decimal;
pub use id::DocId;
pub(crate) use notations::uuid;
pub(crate) use order::{Collation, push_key};
pub(crate) use resolve::Resolved;
pub(crate) use selector::{Doc, Hop, Selector, Trail};
pub(crate) use sum::{Sum, Unfit};
pub(crate) use time::{Times, duration, nanoseconds};
pub(crate) use typed_order::push_variant_start;
pub(crate) use variant_paths::find_variant;
pub(crate) use variants::Types;
pub(crate) use wildcard::{Glob, Places};
