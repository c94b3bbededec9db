//! Typed paths into a document, and the conditions that they make.

mod accessor;
mod bounds;
mod conditions;
mod json;
mod numbers;
mod reach;
mod values;
mod variants;

pub use accessor::{
    Adapted, Field, Flattened, HasFields, Inner, Plain, Root, adapted, flattened, plain,
};
pub(super) use bounds::sealed::Lend;
pub use bounds::{List, Map, Nullable, Sequence, Text, ValueFor};
pub use conditions::HasValue;
pub use json::{Schemaless, path};
pub use numbers::{Arithmetic, Decimal, Number, Numeric};
pub use values::{Ranked, Reads};
pub use variants::{at_position, in_variant, is_variant};
