//! Reads the field names that a struct's `Deserialize` asks for.

use serde::de::{self, DeserializeOwned, Visitor};

use super::error_log::{Abort, Result};
use super::trace::Idents;

/// Returns the field names of `T`, if it deserialises as a struct. The visitor is never run, so no
/// second decoder is compiled for `T`.
pub(crate) fn serde_names<T: DeserializeOwned>() -> Option<Idents> {
    let mut names = None;
    let _ = T::deserialize(NameRecorder(&mut names));
    names
}

struct NameRecorder<'a>(&'a mut Option<Idents>);

impl<'de> de::Deserializer<'de> for NameRecorder<'_> {
    type Error = Abort;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value> {
        Err(Abort)
    }

    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, names: Idents, _: V) -> Result<V::Value> {
        *self.0 = Some(names);
        Err(Abort)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option
        unit unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}
