//! Serialises a stored value again, so that the encoder can copy it into a record or a literal.

use serde::ser::{Error, Serialize, SerializeMap, SerializeSeq, Serializer};

use super::encode::Literal;
use super::failure::Damaged;
use super::names::Names;
use super::value::Value;
use crate::id::Id;

/// The encoder's limit on nesting bounds the recursion.
pub(crate) struct Replay<'a>(pub(crate) Value<'a>, pub(crate) &'a Names);

impl Literal {
    pub(crate) fn copy_of(value: Value<'_>, names: &Names) -> Result<Self, Damaged> {
        Self::of(&Replay(value, names)).map_err(|_| Damaged)
    }
}

impl Serialize for Replay<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let Self(value, names) = *self;
        let damaged = |Damaged| S::Error::custom("the stored bytes are malformed");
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
