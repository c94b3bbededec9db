//! Parses attributes: ours, and those of serde that decide the stored form.

mod case;
mod feed;
mod fts;
mod keys;
mod model;
mod ours;
mod serde;

pub use self::case::method_name;
pub use self::keys::refuse_keys;
pub use self::model::Bounds;
pub use self::ours::{FieldAttrs, Group, IndexAttr, StructAttrs};
pub use self::serde::{DefaultValue, SerdeField, SerdeStruct, SerdeVariant};
