//! Typed paths into a document, and the conditions that they make.

mod accessor;
mod bounds;
mod conditions;

pub use accessor::{
    Adapted, Base, Field, Flattened, Inner, Plain, Root, adapted, flattened, plain,
};
pub(super) use bounds::sealed::Lend;
pub use bounds::{List, Text, ValueFor};
