//! A deserialiser that makes placeholders: simple values for the parts of a type that are off the route.

use std::any::type_name;
use std::iter;

use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer, StrDeserializer};
use serde::de::{self, IntoDeserializer, Visitor};

use super::error_log::{Abort, Result};
use super::known_types::{TEXTS, text_for};
use super::sample::Sample;
use super::trace::Idents;
use crate::id;

/// The integer for each attempt. The list starts with 1, since some types reject zero.
const INTEGERS: [u64; 7] = [1, 1, 0, 2, 10, 100, 200];
/// Limits the nesting, since a recursive type may have no finite placeholder.
const MAX_DEPTH: u8 = 16;

/// How to make placeholders, as learnt from the failures of earlier runs.
#[derive(Clone, Default)]
pub(super) struct Recipe {
    /// Attempt 0 makes only simple values, and fails for structs and tuples. Each later attempt tries
    /// another string, integer and variant.
    pub(super) attempt: usize,
    /// The fields that some struct has reported missing. All other fields are left out.
    pub(super) required: Vec<&'static str>,
    /// Samples for the elements that precede the route and accept no placeholder, such as a tagged enum.
    /// The key is the depth of the tuple or map on the route, and the element's position in it. It is
    /// `None` until they have been searched for.
    pub(super) preceding: Option<Vec<((usize, usize), Sample)>>,
}

impl Recipe {
    pub(super) const ATTEMPTS: usize = TEXTS.len() + 1;
}

/// Deserialises as the simplest value of whatever type is asked for.
#[derive(Clone, Copy)]
pub(super) struct Placeholder<'a> {
    recipe: &'a Recipe,
    depth: u8,
}

impl<'a> Placeholder<'a> {
    pub(super) fn new(recipe: &'a Recipe) -> Self {
        Self { recipe, depth: 0 }
    }

    fn inner(self) -> Result<Self> {
        let may_nest = self.recipe.attempt > 0 && self.depth < MAX_DEPTH;
        may_nest.then_some(Self { depth: self.depth + 1, ..self }).ok_or(Abort)
    }

    fn text<T>(self) -> &'static str {
        let known = text_for(type_name::<T>()).filter(|_| self.recipe.attempt > 0);
        known.unwrap_or(TEXTS[self.recipe.attempt.saturating_sub(1) % TEXTS.len()])
    }
}

impl<'de> IntoDeserializer<'de, Abort> for Placeholder<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

macro_rules! placeholders {
    ($($($method:ident)* => |$this:pat_param, $v:ident| $value:expr;)*) => {$($(
        fn $method<V: Visitor<'de>>(self, $v: V) -> Result<V::Value> {
            let $this = self;
            $value
        }
    )*)*};
}

impl<'de> de::Deserializer<'de> for Placeholder<'_> {
    type Error = Abort;

    placeholders! {
        deserialize_any => |this, v| v.visit_u64(INTEGERS[this.recipe.attempt % INTEGERS.len()]);
        deserialize_bool => |_, v| v.visit_bool(false);
        deserialize_char => |_, v| v.visit_str("1");
        deserialize_str deserialize_string => |this, v| v.visit_str(this.text::<V::Value>());
        deserialize_bytes deserialize_byte_buf => |this, v| this.inner().and(v.visit_bytes(&[]));
        deserialize_option => |_, v| v.visit_none();
        deserialize_unit => |_, v| v.visit_unit();
        deserialize_seq => |_, v| v.visit_seq(SeqDeserializer::new(iter::empty::<()>()));
        deserialize_map => |_, v| v.visit_map(MapDeserializer::new(iter::empty::<((), ())>()));
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, name: &str, v: V) -> Result<V::Value> {
        if name == id::SERDE_NAME {
            return v.visit_bytes(&[0; 16]);
        }
        v.visit_newtype_struct(self)
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, len: usize, v: V) -> Result<V::Value> {
        v.visit_seq(SeqDeserializer::new(iter::repeat_n(self.inner()?, len)))
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &str,
        len: usize,
        v: V,
    ) -> Result<V::Value> {
        self.deserialize_tuple(len, v)
    }

    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, names: Idents, v: V) -> Result<V::Value> {
        let (value, required) = (self.inner()?, &self.recipe.required);
        let fields = names.iter().filter(|name| required.contains(name));
        v.visit_map(MapDeserializer::new(fields.map(|&name| (name, value))))
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, names: Idents, v: V) -> Result<V::Value> {
        let name = *names.iter().cycle().nth(self.recipe.attempt.saturating_sub(1)).ok_or(Abort)?;
        let Ok(content) = self.inner() else { return v.visit_enum(StrDeserializer::new(name)) };
        v.visit_enum(MapAccessDeserializer::new(MapDeserializer::new(iter::once((name, content)))))
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 unit_struct identifier ignored_any
    }
}
