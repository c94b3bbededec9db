//! What a stored document means: its id, the values at a path, and the order of values.

mod id;
mod order;
mod selector;
mod time;

pub use id::DocId;
pub(crate) use order::{Collation, push_key};
pub(crate) use selector::{Doc, Selector};
