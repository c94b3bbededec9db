//! Two deserialisers without data: one makes blank values, and one asks a struct for its names.

use std::any::type_name;
use std::iter;

use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer, StrDeserializer};
use serde::de::{self, DeserializeOwned, IntoDeserializer, Visitor};

use super::error_log::Stop;
use super::known_types::{TEXTS, text_for};
use super::sample::Sample;
use crate::id;

type Names = &'static [&'static str];

/// One comes first, since some types refuse zero.
const INTEGERS: [u64; 7] = [1, 1, 0, 2, 10, 100, 200];
/// A type that contains itself may have no blank value.
const MAX_DEPTH: u8 = 16;

/// What earlier runs have shown about the blank values that a type takes.
#[derive(Clone, Default)]
pub(super) struct Hints {
    /// The first makes only simple values, and fails for structs and tuples. Each later one tries
    /// another text, integer and variant.
    pub(super) attempt: usize,
    /// The fields that some struct has missed. No others are given.
    pub(super) required: Vec<&'static str>,
    /// Values for the parts that the route leads past, where no blank one will do, as for a tagged
    /// enum. Each has the number of steps to its tuple or map, and its position in that.
    pub(super) passed: Option<Vec<((usize, usize), Sample)>>,
}

impl Hints {
    pub(super) const ATTEMPTS: usize = TEXTS.len() + 1;
}

/// The simplest value of a type.
#[derive(Clone, Copy)]
pub(super) struct Blank<'a> {
    hints: &'a Hints,
    depth: u8,
}

impl<'a> Blank<'a> {
    pub(super) fn new(hints: &'a Hints) -> Self {
        Self { hints, depth: 0 }
    }

    fn inner(self) -> Result<Self, Stop> {
        let may_nest = self.hints.attempt > 0 && self.depth < MAX_DEPTH;
        may_nest.then_some(Self { depth: self.depth + 1, ..self }).ok_or(Stop)
    }

    fn text<T>(self) -> &'static str {
        let known = text_for(type_name::<T>()).filter(|_| self.hints.attempt > 0);
        known.unwrap_or(TEXTS[self.hints.attempt.saturating_sub(1) % TEXTS.len()])
    }
}

impl<'de> IntoDeserializer<'de, Stop> for Blank<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

macro_rules! blanks {
    ($($($method:ident)* => |$this:pat_param, $visitor:ident| $value:expr;)*) => {$($(
        fn $method<V: Visitor<'de>>(self, $visitor: V) -> Result<V::Value, Stop> {
            let $this = self;
            $value
        }
    )*)*};
}

impl<'de> de::Deserializer<'de> for Blank<'_> {
    type Error = Stop;

    blanks! {
        deserialize_any => |it, visitor| visitor.visit_u64(INTEGERS[it.hints.attempt % INTEGERS.len()]);
        deserialize_bool => |_, visitor| visitor.visit_bool(false);
        deserialize_char => |_, visitor| visitor.visit_str("1");
        deserialize_str deserialize_string => |it, visitor| visitor.visit_str(it.text::<V::Value>());
        deserialize_bytes deserialize_byte_buf => |it, visitor| it.inner().and(visitor.visit_bytes(&[]));
        deserialize_option => |_, visitor| visitor.visit_none();
        deserialize_unit => |_, visitor| visitor.visit_unit();
        deserialize_seq => |_, visitor| visitor.visit_seq(SeqDeserializer::new(iter::empty::<()>()));
        deserialize_map => |_, visitor| {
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

    fn deserialize_tuple<V: Visitor<'de>>(self, len: usize, visitor: V) -> Result<V::Value, Stop> {
        visitor.visit_seq(SeqDeserializer::new(iter::repeat_n(self.inner()?, len)))
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &str,
        len: usize,
        visitor: V,
    ) -> Result<V::Value, Stop> {
        self.deserialize_tuple(len, visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: Names,
        visitor: V,
    ) -> Result<V::Value, Stop> {
        let (blank, required) = (self.inner()?, &self.hints.required);
        let fields = fields.iter().filter(|name| required.contains(name));
        visitor.visit_map(MapDeserializer::new(fields.map(|&name| (name, blank))))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: Names,
        visitor: V,
    ) -> Result<V::Value, Stop> {
        let name =
            *variants.iter().cycle().nth(self.hints.attempt.saturating_sub(1)).ok_or(Stop)?;
        match self.inner() {
            Ok(blank) => visitor.visit_enum(MapAccessDeserializer::new(MapDeserializer::new(
                iter::once((name, blank)),
            ))),
            Err(Stop) => visitor.visit_enum(StrDeserializer::new(name)),
        }
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 unit_struct identifier ignored_any
    }
}

/// The field names that `T` asks for, if it reads itself as a struct.
///
/// The visitor is never run, so no second decoder is compiled for `T`.
pub(crate) fn serde_names<T: DeserializeOwned>() -> Option<Names> {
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
