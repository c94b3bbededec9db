//! Values as JSON, to show or to edit them. What JSON cannot hold becomes text.

use serde_json::Value as Json;

use super::failure::Damaged;
use super::format::MAX_DEPTH;
use super::names::Names;
use super::text::describe;
use super::value::{Map, Value};
use crate::id::Id;

pub(crate) fn to_json(value: Value<'_>, names: &Names) -> Result<Json, Damaged> {
    convert(value, names, 0)
}

/// A document's fields after its id.
pub(crate) fn document_to_json(
    (id_field, id): (&str, Value<'_>),
    fields: Map<'_>,
    names: &Names,
) -> Result<Json, Damaged> {
    let mut entries = serde_json::Map::new();
    entries.insert(id_field.to_owned(), to_json(id, names)?);
    object(entries, fields, names, 1)
}

fn object<'a>(
    mut entries: serde_json::Map<String, Json>,
    mut map: Map<'a>,
    names: &'a Names,
    depth: usize,
) -> Result<Json, Damaged> {
    while let Some(key) = map.next_key(names)? {
        let key = key_text(key.value(), names)?;
        entries.insert(key, convert(map.next_value()?, names, depth)?);
    }
    Ok(entries.into())
}

fn convert(value: Value<'_>, names: &Names, depth: usize) -> Result<Json, Damaged> {
    Ok(match value {
        Value::List(_) | Value::Map(_) if depth >= MAX_DEPTH => return Err(Damaged),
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
                elements.push(convert(element, names, depth + 1)?);
            }
            elements.into()
        }
        Value::Map(map) => object(serde_json::Map::new(), map, names, depth + 1)?,
    })
}

pub(super) fn key_text(key: Value<'_>, names: &Names) -> Result<String, Damaged> {
    // Keys can nest in keys, which `convert` does not count.
    key.validate(names, 0)?;
    Ok(match to_json(key, names)? {
        Json::String(text) => text,
        other => other.to_string(),
    })
}
