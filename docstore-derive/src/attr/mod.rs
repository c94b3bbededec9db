//! Parses attributes: ours, and those of serde that decide the stored form.

mod case;
mod docstore;
mod fts;
mod keys;
mod model;
mod replicated;
mod serde;

pub use self::case::method_name;
pub use self::docstore::{FieldAttrs, Group, IndexAttr, StructAttrs};
pub use self::keys::refuse_keys;
pub use self::model::Bounds;
pub use self::serde::{DefaultValue, SerdeField, SerdeStruct, SerdeVariant};
