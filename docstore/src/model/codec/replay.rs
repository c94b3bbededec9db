//! Serialises a stored value again, so that the encoder can copy it into a record or a literal.

use serde::ser::{Serialize, SerializeMap, SerializeSeq, Serializer};

use super::error::{CodecError, Damaged};
use super::literal::Literal;
use super::names::Names;
use super::value::{Map, Value};
use crate::id::Id;

/// A stored value that implements `Serialize`. The encoder's limit on nesting bounds the recursion.
pub(crate) struct Replay<'a>(pub(crate) Value<'a>, pub(crate) &'a Names);

impl Literal {
    pub(crate) fn copy_of(value: Value<'_>, names: &Names) -> Result<Self, Damaged> {
        Self::of(&Replay(value, names)).map_err(|_| Damaged)
    }

    pub(crate) fn list(elements: &[Self]) -> Result<Self, CodecError> {
        let replays = elements.iter().map(|element| Ok(Replay(element.value()?, Names::none())));
        Self::of(&replays.collect::<Result<Vec<_>, Damaged>>()?)
    }

    /// Returns the elements of a list, or nothing for any other value.
    pub(crate) fn elements(&self) -> Result<Vec<Self>, Damaged> {
        let Value::List(mut list) = self.value()? else { return Ok(Vec::new()) };
        let elements = std::iter::from_fn(|| list.next().transpose());
        elements.map(|element| Self::copy_of(element?, Names::none())).collect()
    }
}

impl Map<'_> {
    /// Returns the encoded keys, concatenated in order. The map must not use a name table.
    pub(crate) fn key_order(self) -> Result<Vec<u8>, Damaged> {
        let keys = MapEntries::of(self, Names::none())?.entries.into_iter();
        let keys = keys.map(|(key, _)| Ok(Literal::copy_of(key, Names::none())?.bytes().to_vec()));
        Ok(keys.collect::<Result<Vec<_>, Damaged>>()?.concat())
    }
}

/// Some of a document's fields, or the entries of a map.
pub(crate) struct MapEntries<'a> {
    pub(crate) entries: Vec<(Value<'a>, Value<'a>)>,
    pub(crate) names: &'a Names,
}

impl<'a> MapEntries<'a> {
    pub(crate) fn of(mut map: Map<'a>, names: &'a Names) -> Result<Self, Damaged> {
        let mut entries = Vec::new();
        while let Some(key) = map.next_key(names)? {
            entries.push((key.value(), map.next_value()?));
        }
        Ok(Self { entries, names })
    }
}

impl Serialize for MapEntries<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let replay = |value| Replay(value, self.names);
        out.collect_map(self.entries.iter().map(|&(key, value)| (replay(key), replay(value))))
    }
}

impl Serialize for Replay<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let Self(value, names) = *self;
        let damaged = Damaged::for_serde::<S::Error>;
        match value {
            Value::Null(0) => out.serialize_none(),
            Value::Null(somes) => out.serialize_some(&Replay(Value::Null(somes - 1), names)),
            Value::Bool(value) => out.serialize_bool(value),
            Value::Unsigned(value) => out.serialize_u64(value),
            Value::Negative(value) => out.serialize_i64(value),
            Value::WideUnsigned(bytes) => out.serialize_u128(u128::from_le_bytes(*bytes)),
            Value::WideNegative(bytes) => out.serialize_i128(i128::from_le_bytes(*bytes)),
            Value::F32(value) => out.serialize_f32(value),
            Value::F64(value) => out.serialize_f64(value),
            Value::Text(text) => {
                out.serialize_str(str::from_utf8(text).map_err(|_| damaged(Damaged))?)
            }
            Value::Id(bytes) => Id::from_bytes(*bytes).serialize(out),
            Value::Bytes(bytes) => out.serialize_bytes(bytes),
            Value::List(mut list) => {
                let mut out = out.serialize_seq(None)?;
                while let Some(element) = list.next().map_err(damaged)? {
                    out.serialize_element(&Replay(element, names))?;
                }
                out.end()
            }
            Value::Map(mut map) => {
                let mut out = out.serialize_map(None)?;
                while let Some(key) = map.next_key(names).map_err(damaged)? {
                    let value = map.next_value().map_err(damaged)?;
                    out.serialize_entry(&Replay(key.value(), names), &Replay(value, names))?;
                }
                out.end()
            }
        }
    }
}
