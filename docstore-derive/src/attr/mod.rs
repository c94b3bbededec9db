//! Parses attributes: ours, and those of serde that decide the stored form.

mod case;
mod fts;
mod keys;
mod ours;
mod serde;

pub use self::ours::{FieldAttrs, Group, IndexAttr, StructAttrs};
pub use self::serde::{DefaultValue, SerdeField, SerdeStruct};
