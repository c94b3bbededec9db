//! Converts encoded values to JSON, for display or editing. What JSON cannot represent becomes text.

use serde_json::Value as Json;

use super::display::describe;
use super::error::Damaged;
use super::format::{MAX_DEPTH, MAX_KEY_DEPTH};
use super::names::Names;
use super::value::{Map, Value};
use crate::id::Id;

/// The number of containers, and of map keys, that enclose a value.
#[derive(Clone, Copy, Default)]
struct Depth {
    containers: usize,
    keys: usize,
}

impl Depth {
    fn inside(self) -> Self {
        Self { containers: self.containers + 1, ..self }
    }
}

pub(crate) fn to_json(value: Value<'_>, names: &Names) -> Result<Json, Damaged> {
    convert(value, names, Depth::default())
}

/// Converts a document to a JSON object of its id and its fields.
pub(crate) fn document_to_json(
    (id_field, id): (&str, Value<'_>),
    fields: Map<'_>,
    names: &Names,
) -> Result<Json, Damaged> {
    let mut entries = serde_json::Map::new();
    entries.insert(id_field.to_owned(), to_json(id, names)?);
    object(entries, fields, names, Depth::default().inside())
}

fn object<'a>(
    mut entries: serde_json::Map<String, Json>,
    mut map: Map<'a>,
    names: &'a Names,
    depth: Depth,
) -> Result<Json, Damaged> {
    while let Some(key) = map.next_key(names)? {
        let key = nested_key(key.value(), names, depth)?;
        entries.insert(key, convert(map.next_value()?, names, depth)?);
    }
    Ok(entries.into())
}

fn convert(value: Value<'_>, names: &Names, depth: Depth) -> Result<Json, Damaged> {
    Ok(match value {
        Value::List(_) | Value::Map(_) if depth.containers >= MAX_DEPTH => return Err(Damaged),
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
                elements.push(convert(element, names, depth.inside())?);
            }
            elements.into()
        }
        Value::Map(map) => object(serde_json::Map::new(), map, names, depth.inside())?,
    })
}

pub(super) fn key_text(key: Value<'_>, names: &Names) -> Result<String, Damaged> {
    nested_key(key, names, Depth::default())
}

fn nested_key(key: Value<'_>, names: &Names, depth: Depth) -> Result<String, Damaged> {
    // Only a key that is a container exceeds the limit: a struct's field names add no level.
    if depth.keys == MAX_KEY_DEPTH && matches!(key, Value::List(_) | Value::Map(_)) {
        return Err(Damaged);
    }
    Ok(match convert(key, names, Depth { keys: depth.keys + 1, ..depth })? {
        Json::String(text) => text,
        other => other.to_string(),
    })
}
