//! Typed paths into a document, and the conditions that they make.

mod accessor;
mod bounds;
mod conditions;
mod json;
mod reach;
mod values;

pub use accessor::{
    Adapted, Base, Field, Flattened, Inner, Plain, Root, adapted, flattened, plain,
};
pub(super) use bounds::sealed::Lend;
pub use bounds::{List, Map, Nullable, Sequence, Text, ValueFor};
pub(super) use conditions::HasValue;
pub use json::path;
pub(super) use values::Reads;
pub use values::{Number, Ranked};
