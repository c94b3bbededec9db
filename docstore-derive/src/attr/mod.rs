//! Parses docstore's attributes, and the serde attributes that determine the stored form.

mod case;
mod constraints;
mod docstore;
mod fts;
mod keys;
mod replicated;
mod serde;

pub use self::case::method_name;
pub use self::constraints::Bounds;
pub use self::docstore::{FieldAttrs, Group, IndexAttr, StructAttrs};
pub use self::keys::reject_variant_keys;
pub use self::serde::{DefaultValue, SerdeContainer, SerdeField, SerdeVariant};
