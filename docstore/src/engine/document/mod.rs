//! What a stored document means: its id, the values at a path, and their order and sum.

mod clock;
mod conform;
mod id;
mod order;
mod resolve;
mod selector;
mod sum;
mod time;
mod wildcard;

pub(crate) use clock::now;
pub(crate) use conform::Conformer;
pub use id::DocId;
pub(crate) use order::{Collation, push_key};
pub(crate) use resolve::Resolved;
pub(crate) use selector::{Doc, Hop, Selector, Trail};
pub(crate) use sum::{Sum, Unfit};
pub(crate) use time::nanoseconds;
pub(crate) use wildcard::{Glob, Places};
