//! Two deserialisers without data: one makes blank values, and one asks a struct for its names.

use std::{fmt, iter};

use serde::de::value::{MapDeserializer, SeqDeserializer, StrDeserializer};
use serde::de::{self, DeserializeOwned, Visitor};

use crate::id;

type Names = &'static [&'static str];

/// Ends a run that was examining a type.
#[derive(Debug, thiserror::Error)]
#[error("the type was being examined, not read")]
pub struct Stop;

impl de::Error for Stop {
    fn custom<T: fmt::Display>(_: T) -> Self {
        Self
    }
}

/// The simplest value of a simple type. It fails for structs, and the rest stays unknown.
pub(super) struct Blank;

macro_rules! blanks {
    ($($($method:ident)* => |$visitor:ident| $value:expr;)*) => {$($(
        fn $method<V: Visitor<'de>>(self, $visitor: V) -> Result<V::Value, Stop> {
            $value
        }
    )*)*};
}

impl<'de> de::Deserializer<'de> for Blank {
    type Error = Stop;

    blanks! {
        // One, since some types refuse zero.
        deserialize_any => |visitor| visitor.visit_u64(1);
        deserialize_bool => |visitor| visitor.visit_bool(false);
        deserialize_char deserialize_str deserialize_string => |visitor| visitor.visit_str("1");
        deserialize_option => |visitor| visitor.visit_none();
        deserialize_unit => |visitor| visitor.visit_unit();
        deserialize_seq => |visitor| visitor.visit_seq(SeqDeserializer::new(iter::empty::<()>()));
        deserialize_map => |visitor| {
            visitor.visit_map(MapDeserializer::new(iter::empty::<((), ())>()))
        };
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &str,
        visitor: V,
    ) -> Result<V::Value, Stop> {
        if name == id::SERDE_NAME {
            return visitor.visit_bytes(&[0; 16]);
        }
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: Names,
        visitor: V,
    ) -> Result<V::Value, Stop> {
        visitor.visit_enum(StrDeserializer::new(variants.first().ok_or(Stop)?))
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 bytes byte_buf unit_struct tuple
        tuple_struct struct identifier ignored_any
    }
}

/// The field names that `T` asks for, if it reads itself as a struct.
///
/// The visitor is never run, so no second decoder is compiled for `T`.
pub(in crate::api) fn serde_names<T: DeserializeOwned>() -> Option<Names> {
    let mut names = None;
    let _ = T::deserialize(AskNames(&mut names));
    names
}

struct AskNames<'a>(&'a mut Option<Names>);

impl<'de> de::Deserializer<'de> for AskNames<'_> {
    type Error = Stop;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Stop> {
        Err(Stop)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: Names,
        _: V,
    ) -> Result<V::Value, Stop> {
        *self.0 = Some(fields);
        Err(Stop)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option
        unit unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}
