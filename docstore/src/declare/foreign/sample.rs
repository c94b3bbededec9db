//! A made-up value that is fed to a type, to see whether and how the type accepts it.

use serde::de::value::{MapDeserializer, SeqDeserializer, StrDeserializer};
use serde::de::{self, IntoDeserializer, Visitor};

use super::error_log::{Abort, Result};

pub(super) type SampleEntry = (Sample, Sample);

#[derive(Clone)]
pub(super) enum Sample {
    Null,
    Bool,
    Integer(i64),
    Text(String),
    List(Vec<Sample>),
    Map(Vec<SampleEntry>),
    /// A null inside this many newtypes.
    Wrapped(u8),
}

impl Sample {
    /// A value that every type rejects before parsing it, with an error that says what it expected.
    pub(super) const MISMATCH: Self = Self::Wrapped(8);

    pub(super) fn text(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl<'de> IntoDeserializer<'de, Abort> for Sample {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> de::Deserializer<'de> for Sample {
    type Error = Abort;

    fn deserialize_any<V: Visitor<'de>>(self, v: V) -> Result<V::Value> {
        match self {
            Self::Null | Self::Wrapped(0) => v.visit_unit(),
            Self::Bool => v.visit_bool(false),
            Self::Integer(number @ 0..) => v.visit_u64(number.unsigned_abs()),
            Self::Integer(number) => v.visit_i64(number),
            Self::Text(text) => v.visit_string(text),
            Self::List(elements) => v.visit_seq(SeqDeserializer::new(elements.into_iter())),
            Self::Map(entries) => v.visit_map(MapDeserializer::new(entries.into_iter())),
            Self::Wrapped(depth) => v.visit_newtype_struct(Self::Wrapped(depth - 1)),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], v: V) -> Result<V::Value> {
        match self {
            Self::Text(name) => v.visit_enum(StrDeserializer::new(&name)),
            Self::Integer(index) => v.visit_enum((index as u32).into_deserializer()),
            other => other.deserialize_any(v),
        }
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option
        unit unit_struct newtype_struct seq tuple tuple_struct map struct identifier ignored_any
    }
}
