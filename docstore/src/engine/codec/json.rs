//! Values as JSON, to show or to edit them. What JSON cannot hold becomes text.

use serde_json::Value as Json;

use super::failure::Damaged;
use super::names::Names;
use super::text::describe;
use super::value::Value;
use crate::id::Id;

/// The value must be known to be within the limit on nesting.
pub(crate) fn to_json(value: Value<'_>, names: &Names) -> Result<Json, Damaged> {
    Ok(match value {
        Value::Null(_) => Json::Null,
        Value::Bool(value) => value.into(),
        Value::Unsigned(number) => number.into(),
        Value::Negative(number) => number.into(),
        // By way of its text, so that 0.1 does not become 0.10000000149011612.
        Value::F32(number) if number.is_finite() => {
            number.to_string().parse::<f64>().map_err(|_| Damaged)?.into()
        }
        Value::F64(number) if number.is_finite() => number.into(),
        Value::F32(_) | Value::F64(_) | Value::WideUnsigned(_) | Value::WideNegative(_) => {
            describe(value, names).into()
        }
        Value::Text(text) => str::from_utf8(text).map_err(|_| Damaged)?.into(),
        Value::Id(bytes) => Id::from_bytes(*bytes).to_string().into(),
        Value::Bytes(bytes) => bytes.into(),
        Value::List(mut list) => {
            let mut elements = Vec::new();
            while let Some(element) = list.next()? {
                elements.push(to_json(element, names)?);
            }
            elements.into()
        }
        Value::Map(mut map) => {
            let mut entries = serde_json::Map::new();
            while let Some(key) = map.next_key(names)? {
                let key = key_text(key.value(), names)?;
                entries.insert(key, to_json(map.next_value()?, names)?);
            }
            entries.into()
        }
    })
}

pub(super) fn key_text(key: Value<'_>, names: &Names) -> Result<String, Damaged> {
    Ok(match to_json(key, names)? {
        Json::String(text) => text,
        other => other.to_string(),
    })
}
