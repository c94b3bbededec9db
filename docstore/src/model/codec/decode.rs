//! Decodes an encoded value into any `Deserialize` type.

use std::any::{TypeId, type_name};
use std::borrow::Cow;
use std::marker::PhantomData;

use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, Error as _, Visitor};

use super::display::describe;
use super::error::{CodecError, Damaged};
use super::format::MAX_DEPTH;
use super::header::IdField;
use super::json::to_json;
use super::names::Names;
use super::value::{List, Map, MapKey, Value};
use crate::id::{self, Id};

type Result<T> = std::result::Result<T, CodecError>;

/// Decodes a record as if `id` were its first field.
pub(crate) fn decode_document<'i, T: DeserializeOwned>(
    record: &[u8],
    names: &Names,
    id_field: impl Into<IdField<'i>>,
    id: Value<'_>,
) -> Result<T> {
    decode_in(record, Context { names, id_field: id_field.into(), id, abridged: None })
}

/// Fails exactly if `decode_document` would, for a record that the encoder has just made. The result's
/// own fields of type `String` and `Vec<String>` may be left empty, which saves most of the work.
pub(crate) fn decode_abridged<T: DeserializeOwned + 'static>(
    record: &[u8],
    names: &Names,
    id_field: IdField<'_>,
    id: Value<'_>,
) -> Result<T> {
    decode_in(record, Context { names, id_field, id, abridged: Some(TypeId::of::<T>()) })
}

fn decode_in<T: DeserializeOwned>(record: &[u8], context: Context<'_>) -> Result<T> {
    let value = Value::Map(Map::of_record(record)?);
    T::deserialize(Decoder { value, at: Nesting { context: &context, depth: 0, somes: 0 } })
}

/// Calls `read` with a decoder for a value from inside a document.
pub(crate) fn decode_value<T>(
    value: Value<'_>,
    names: &Names,
    read: impl FnOnce(Decoder<'_>) -> Result<T>,
) -> Result<T> {
    let context = Context { names, id_field: "".into(), id: Value::NULL, abridged: None };
    read(Decoder { value, at: Nesting { context: &context, depth: 1, somes: 0 } })
}

struct Context<'a> {
    names: &'a Names,
    id_field: IdField<'a>,
    id: Value<'a>,
    /// The document's type, if its texts need not be read.
    abridged: Option<TypeId>,
}

/// How deeply a value is nested. The counts bound the recursion on damaged or mismatched data.
#[derive(Clone, Copy)]
struct Nesting<'a> {
    context: &'a Context<'a>,
    depth: u8,
    somes: u8,
}

impl Nesting<'_> {
    #[inline]
    fn enter_container(self) -> Result<Self> {
        if usize::from(self.depth) == MAX_DEPTH {
            return Err(Damaged.into());
        }
        Ok(Self { depth: self.depth + 1, somes: 0, ..self })
    }
}

/// The serde deserialiser.
pub struct Decoder<'a> {
    value: Value<'a>,
    at: Nesting<'a>,
}

impl<'a> Decoder<'a> {
    pub(crate) fn is_null(&self) -> bool {
        self.value.is_null()
    }

    /// Converts the value, even if `serde_json::Value` would refuse or lose it, as with bytes and NaN.
    pub(crate) fn into_json(self) -> Result<serde_json::Value> {
        Ok(to_json(self.value, self.at.context.names)?)
    }

    #[inline]
    fn map_reader(&self, map: Map<'a>) -> Result<MapReader<'a>> {
        let at = self.at.enter_container()?;
        let id = if at.depth == at.context.id_field.depth { IdEntry::Key } else { IdEntry::Done };
        Ok(MapReader { map, key: MapKey::Name(at.context.id_field.name), id, at })
    }

    #[inline]
    fn enter_some(self) -> Result<Self> {
        if usize::from(self.at.somes) == MAX_DEPTH {
            return Err(CodecError::custom("the type nests `Option` without end"));
        }
        let value = match self.value {
            Value::Null(somes) => Value::Null(somes.saturating_sub(1)),
            value => value,
        };
        Ok(Self { value, at: Nesting { somes: self.at.somes + 1, ..self.at } })
    }

    /// Returns the name and content of the enum variant that this value encodes, if it looks like one.
    fn variant(&self) -> Option<Result<(&'a str, Self)>> {
        let (name, value, at) = match self.value {
            Value::Text(name) => (name, Value::NULL, Ok(self.at)),
            Value::Map(mut map) => {
                let Value::Text(name) = map.next_key(self.at.context.names).ok()??.value() else {
                    return None;
                };
                let value = map.next_value().ok().filter(|_| map.is_empty())?;
                (name, value, self.at.enter_container())
            }
            _ => return None,
        };
        Some(at.and_then(|at| Ok((utf8(name)?, Self { value, at }))))
    }

    #[cold]
    fn mismatch(&self, expected: &dyn de::Expected) -> CodecError {
        let found = describe(self.value, self.at.context.names);
        CodecError::invalid_type(de::Unexpected::Other(&found), expected)
    }
}

#[inline]
fn utf8(text: &[u8]) -> Result<&str> {
    Ok(str::from_utf8(text).map_err(|_| Damaged)?)
}

impl<'de> Deserializer<'de> for Decoder<'_> {
    type Error = CodecError;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.value {
            Value::Null(0) => visitor.visit_unit(),
            Value::Null(_) => visitor.visit_some(self.enter_some()?),
            Value::Bool(value) => visitor.visit_bool(value),
            Value::Unsigned(value) => visitor.visit_u64(value),
            Value::Negative(value) => visitor.visit_i64(value),
            Value::WideUnsigned(bytes) => visitor.visit_u128(u128::from_le_bytes(*bytes)),
            Value::WideNegative(bytes) => visitor.visit_i128(i128::from_le_bytes(*bytes)),
            Value::F32(value) => visitor.visit_f32(value),
            Value::F64(value) => visitor.visit_f64(value),
            Value::Text(text) => visitor.visit_str(utf8(text)?),
            Value::Id(bytes) => Id::from_bytes(*bytes).with_text(|text| visitor.visit_str(text)),
            Value::Bytes(bytes) => visitor.visit_bytes(bytes),
            Value::List(list) => {
                let mut elements = ListReader { list, position: 0, at: self.at.enter_container()? };
                let value = visitor.visit_seq(&mut elements)?;
                if !elements.list.is_empty() {
                    return Err(CodecError::custom("the list is longer than its type allows"));
                }
                Ok(value)
            }
            Value::Map(map) => visitor.visit_map(self.map_reader(map)?),
        }
    }

    #[inline]
    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.value {
            Value::Text(text) => visitor.visit_str(utf8(text)?),
            _ => self.deserialize_any(visitor),
        }
    }

    #[inline]
    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.deserialize_str(visitor)
    }

    #[inline]
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.value {
            Value::Null(0) => visitor.visit_none(),
            _ => visitor.visit_some(self.enter_some()?),
        }
    }

    #[inline]
    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value> {
        match self.value {
            Value::Id(bytes) if name == id::SERDE_NAME => visitor.visit_bytes(bytes),
            _ => visitor.visit_newtype_struct(self),
        }
    }

    /// Accepts only a map. Serde would also fill a struct from a list, by position, which would hide a
    /// changed type and compile a second decoder for every struct.
    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        // Only in what serde has derived is it certain that no code looks at a `String` after reading it.
        let is_abridged = self.at.depth == 0
            && self.at.context.abridged == Some(typeid::of::<V::Value>())
            && type_name::<V>().ends_with(">::deserialize::__Visitor<'_>");
        match self.value {
            Value::Map(map) => visitor.visit_map(StructFields(self.map_reader(map)?, is_abridged)),
            _ => Err(self.mismatch(&visitor)),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        let (name, content) = self.variant().unwrap_or_else(|| Err(self.mismatch(&visitor)))?;
        visitor.visit_enum(EnumReader { name, content })
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_unit()
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char bytes byte_buf unit unit_struct
        seq tuple tuple_struct map identifier
    }
}

struct ListReader<'a> {
    list: List<'a>,
    position: usize,
    at: Nesting<'a>,
}

impl<'de> de::SeqAccess<'de> for ListReader<'_> {
    type Error = CodecError;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        let Some(value) = self.list.next()? else { return Ok(None) };
        self.position += 1;
        let element = seed.deserialize(Decoder { value, at: self.at });
        element.map(Some).map_err(|error| error.within(self.position - 1))
    }
}

/// The part of the id's entry that is due next. The entry comes before a document's stored fields.
#[derive(PartialEq)]
enum IdEntry {
    Key,
    Value,
    Done,
}

struct MapReader<'a> {
    map: Map<'a>,
    key: MapKey<'a>,
    id: IdEntry,
    at: Nesting<'a>,
}

impl<'a> MapReader<'a> {
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        if self.id == IdEntry::Key {
            self.id = IdEntry::Value;
            return Ok(true);
        }
        let Some(key) = self.map.next_key(self.at.context.names)? else { return Ok(false) };
        self.key = key;
        Ok(true)
    }

    #[inline(always)]
    fn value(&mut self) -> Result<Value<'a>> {
        if self.id == IdEntry::Value {
            self.id = IdEntry::Done;
            return Ok(self.at.context.id);
        }
        Ok(self.map.next_value()?)
    }

    #[cold]
    fn key_text(&self) -> String {
        describe(self.key.value(), self.at.context.names).trim_matches('"').to_owned()
    }

    #[cold]
    fn locate(&self, error: CodecError) -> CodecError {
        error.within(self.key_text())
    }
}

impl<'de> de::MapAccess<'de> for MapReader<'_> {
    type Error = CodecError;

    #[inline]
    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        if !self.advance()? {
            return Ok(None);
        }
        match self.key {
            MapKey::Name(name) => seed.deserialize(TextKey(name)),
            MapKey::Inline(Value::Text(text)) => seed.deserialize(TextKey(utf8(text)?)),
            MapKey::Inline(value) => seed.deserialize(Decoder { value, at: self.at }),
        }
        .map(Some)
    }

    #[inline]
    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value> {
        let value = self.value()?;
        seed.deserialize(Decoder { value, at: self.at }).map_err(|error| self.locate(error))
    }
}

/// Reads a struct's entries with every key as a name. Given other keys, serde would take a number for a
/// field's position, and would compile a reader of every kind of key for each struct.
/// The flag says whether to leave out texts, as `decode_abridged` does.
struct StructFields<'a>(MapReader<'a>, bool);

impl<'a> StructFields<'a> {
    /// Handles the usual key in a few instructions, and leaves any other to `next_name`.
    #[inline(always)]
    fn next_usual_name(&mut self) -> Option<&'a str> {
        let MapReader { map, key, id: IdEntry::Done, at } = &mut self.0 else { return None };
        map.next_short_token(at.context.names).inspect(|name| *key = MapKey::Name(name))
    }

    #[inline(never)]
    fn next_name(&mut self) -> Result<Option<Cow<'a, str>>> {
        Ok(match (self.0.advance()?, self.0.key) {
            (false, _) => None,
            (_, MapKey::Name(name)) => Some(name.into()),
            (_, MapKey::Inline(Value::Text(text))) => Some(utf8(text)?.into()),
            (_, MapKey::Inline(_)) => Some(self.0.key_text().into()),
        })
    }
}

impl<'de> de::MapAccess<'de> for StructFields<'_> {
    type Error = CodecError;

    #[inline]
    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        let unusual;
        let name = match self.next_usual_name() {
            Some(name) => name,
            None => {
                unusual = self.next_name()?;
                let Some(name) = &unusual else { return Ok(None) };
                name
            }
        };
        seed.deserialize(TextKey(name)).map(Some)
    }

    #[inline]
    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value> {
        let (mut value, wanted) = (self.0.value()?, typeid::of::<S>());
        let is_text =
            [TypeId::of::<PhantomData<String>>(), TypeId::of::<PhantomData<Option<String>>>()]
                .contains(&wanted);
        match value {
            Value::Text(_) if is_text && self.1 => value = Value::Text(b""),
            Value::List(list)
                if wanted == TypeId::of::<PhantomData<Vec<String>>>()
                    && self.1
                    && list.has_only_texts() =>
            {
                value = Value::List(List::EMPTY)
            }
            _ => {}
        }
        seed.deserialize(Decoder { value, at: self.0.at }).map_err(|error| self.0.locate(error))
    }
}

/// Deserialises a text key as any type that is stored as text or, as in JSON, as the integer or boolean
/// that the text spells.
struct TextKey<'a>(&'a str);

macro_rules! parse_key {
    ($($method:ident => $visit:ident,)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
            match self.0.parse() {
                Ok(value) => visitor.$visit(value),
                Err(_) => visitor.visit_str(self.0),
            }
        }
    )*};
}

impl<'de> Deserializer<'de> for TextKey<'_> {
    type Error = CodecError;

    #[inline]
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_str(self.0)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        visitor.visit_enum(StrDeserializer::new(self.0))
    }

    parse_key! {
        deserialize_bool => visit_bool,
        deserialize_i8 => visit_i64,
        deserialize_i16 => visit_i64,
        deserialize_i32 => visit_i64,
        deserialize_i64 => visit_i64,
        deserialize_i128 => visit_i128,
        deserialize_u8 => visit_u64,
        deserialize_u16 => visit_u64,
        deserialize_u32 => visit_u64,
        deserialize_u64 => visit_u64,
        deserialize_u128 => visit_u128,
    }

    serde::forward_to_deserialize_any! {
        f32 f64 char str string bytes byte_buf unit unit_struct seq tuple tuple_struct map struct
        identifier ignored_any
    }
}

struct EnumReader<'a> {
    name: &'a str,
    content: Decoder<'a>,
}

impl<'de> de::EnumAccess<'de> for EnumReader<'_> {
    type Error = CodecError;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self)> {
        Ok((seed.deserialize(TextKey(self.name))?, self))
    }
}

impl<'de> de::VariantAccess<'de> for EnumReader<'_> {
    type Error = CodecError;

    fn unit_variant(self) -> Result<()> {
        de::Deserialize::deserialize(self.content).map_err(|error| error.within(self.name))
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value> {
        seed.deserialize(self.content).map_err(|error| error.within(self.name))
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value> {
        self.content.deserialize_any(visitor).map_err(|error| error.within(self.name))
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        self.content
            .deserialize_struct("", fields, visitor)
            .map_err(|error| error.within(self.name))
    }
}
