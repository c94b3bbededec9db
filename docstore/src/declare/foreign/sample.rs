//! A made-up value to give to a type.

use serde::de::value::{MapDeserializer, SeqDeserializer, StrDeserializer};
use serde::de::{self, IntoDeserializer, Visitor};

use super::error_log::Stop;

#[derive(Clone)]
pub(super) enum Sample {
    Null,
    Bool,
    Integer(i64),
    Text(String),
    List(Vec<Sample>),
    Map(Vec<(Sample, Sample)>),
    /// A null inside this many newtypes.
    Wrapped(u8),
}

impl Sample {
    /// A value that no type takes, and that none gets as far as parsing. A type's complaint about it
    /// says what the type expects.
    pub(super) const MISFIT: Self = Self::Wrapped(8);

    pub(super) fn text(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl<'de> IntoDeserializer<'de, Stop> for Sample {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> de::Deserializer<'de> for Sample {
    type Error = Stop;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        match self {
            Self::Null | Self::Wrapped(0) => visitor.visit_unit(),
            Self::Bool => visitor.visit_bool(false),
            Self::Integer(number @ 0..) => visitor.visit_u64(number.unsigned_abs()),
            Self::Integer(number) => visitor.visit_i64(number),
            Self::Text(text) => visitor.visit_string(text),
            Self::List(elements) => visitor.visit_seq(SeqDeserializer::new(elements.into_iter())),
            Self::Map(entries) => visitor.visit_map(MapDeserializer::new(entries.into_iter())),
            Self::Wrapped(depth) => visitor.visit_newtype_struct(Self::Wrapped(depth - 1)),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        _: &[&str],
        visitor: V,
    ) -> Result<V::Value, Stop> {
        match self {
            Self::Text(name) => visitor.visit_enum(StrDeserializer::new(&name)),
            Self::Integer(place) => visitor.visit_enum((place as u32).into_deserializer()),
            other => other.deserialize_any(visitor),
        }
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option
        unit unit_struct newtype_struct seq tuple tuple_struct map struct identifier ignored_any
    }
}
