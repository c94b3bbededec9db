//! `Field`, a typed path into a document, and the conditions and sorts that are built from one.

mod accessor;
mod bounds;
mod conditions;
mod json;
mod nested;
mod numbers;
mod values;
mod variants;

pub use self::accessor::{
    Adapted, Field, Flattened, HasFields, Inner, Plain, Root, adapted, flattened, plain,
};
pub(crate) use self::bounds::sealed;
pub use self::bounds::{List, Map, Nullable, Sequence, Text, ValueFor};
pub use self::conditions::HasValue;
pub use self::json::{Schemaless, path};
pub use self::numbers::{Arithmetic, Decimal, Number, Numeric};
pub use self::values::{Ranked, Reads};
pub use self::variants::{at_position, in_variant, is_variant};
