//! The one definition of equality and order: two values compare as their keys do. Filters,
//! sorts and indexes all use it, which is why an index cannot change a result.

use serde::{Deserialize, Serialize};

use super::time;
use crate::engine::codec::{Damaged, MAX_DEPTH, Map, Names, Value};
use crate::engine::text::fold_case;
use crate::id::Id;
use crate::storage::key;

/// How the schema says to read a field's values. It is not stored with each value, so that a
/// writer without the Rust type gets the same keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Collation {
    Plain,
    /// Whatever spells an instant is that instant.
    Time,
    /// Whatever spells an `Id` takes 16 bytes.
    Id,
    /// Text is folded to one case.
    Caseless,
}

/// The commonest values need no call.
#[inline(always)]
pub(crate) fn push_key(
    out: &mut Vec<u8>,
    value: Value<'_>,
    collation: Collation,
    names: &Names,
) -> Result<(), Damaged> {
    match (value, collation) {
        (Value::Unsigned(number), Collation::Plain) => key::push_integer(out, false, number.into()),
        (Value::Text(text), Collation::Plain) => push_string(out, key::TEXT, text),
        _ => return push(out, value, collation, names, 0),
    }
    Ok(())
}

fn push(
    out: &mut Vec<u8>,
    value: Value<'_>,
    collation: Collation,
    names: &Names,
    depth: usize,
) -> Result<(), Damaged> {
    if collation != Collation::Plain && push_collated(out, value, collation, names) {
        return Ok(());
    }
    match value {
        Value::Null(_) => out.push(key::NULL),
        Value::Bool(value) => out.push(if value { key::TRUE } else { key::FALSE }),
        Value::Unsigned(value) => key::push_integer(out, false, value.into()),
        Value::Negative(value) => key::push_integer(out, value < 0, value.unsigned_abs().into()),
        Value::WideUnsigned(bytes) => key::push_integer(out, false, u128::from_le_bytes(*bytes)),
        Value::WideNegative(bytes) => {
            key::push_integer(out, true, i128::from_le_bytes(*bytes).unsigned_abs());
        }
        Value::F32(value) => key::push_float(out, value.into()),
        Value::F64(value) => key::push_float(out, value),
        Value::Text(text) => push_string(out, key::TEXT, text),
        Value::Id(bytes) => {
            Id::from_bytes(*bytes).with_text(|text| push_string(out, key::TEXT, text.as_bytes()));
        }
        Value::Bytes(bytes) => push_string(out, key::BYTES, bytes),
        Value::List(_) | Value::Map(_) if depth == MAX_DEPTH => return Err(Damaged),
        Value::List(mut list) => {
            out.push(key::LIST);
            while let Some(element) = list.next()? {
                push(out, element, collation, names, depth + 1)?;
            }
            out.push(key::END);
        }
        Value::Map(map) => push_map(out, map, names, depth + 1)?,
    }
    Ok(())
}

fn push_collated(out: &mut Vec<u8>, value: Value<'_>, collation: Collation, names: &Names) -> bool {
    let id = match (collation, value) {
        (Collation::Time, _) => {
            let Some(nanoseconds) = time::nanoseconds(value, names) else { return false };
            out.push(key::TIME);
            key::push_integer(out, nanoseconds < 0, nanoseconds.unsigned_abs());
            return true;
        }
        (Collation::Caseless, Value::Text(text)) => {
            push_string(out, key::TEXT, fold_case(&String::from_utf8_lossy(text)).as_bytes());
            return true;
        }
        (Collation::Caseless, Value::Id(bytes)) => {
            push_string(out, key::TEXT, Id::from_bytes(*bytes).with_text(fold_case).as_bytes());
            return true;
        }
        (Collation::Caseless, _) => None,
        (_, Value::Id(bytes)) => Some(Id::from_bytes(*bytes)),
        (_, Value::Text(text)) => str::from_utf8(text).ok().and_then(Id::parse),
        _ => None,
    };
    let Some(id) = id else { return false };
    out.push(key::ID);
    out.extend_from_slice(id.as_bytes());
    true
}

fn push_string(out: &mut Vec<u8>, tag: u8, content: &[u8]) {
    out.push(tag);
    key::push_escaped(out, content);
    out.push(key::END);
}

/// Entries are sorted, since a `HashMap` has no order, and null ones count as missing.
fn push_map<'a>(
    out: &mut Vec<u8>,
    mut map: Map<'a>,
    names: &'a Names,
    depth: usize,
) -> Result<(), Damaged> {
    let mut entries = Vec::new();
    while let Some(name) = map.next_key(names)? {
        let value = map.next_value()?;
        if !value.is_null() {
            let mut entry = Vec::new();
            push(&mut entry, name.value(), Collation::Plain, names, depth)?;
            push(&mut entry, value, Collation::Plain, names, depth)?;
            entries.push(entry);
        }
    }
    entries.sort_unstable();
    out.push(key::MAP);
    out.extend(entries.into_iter().flatten());
    out.push(key::END);
    Ok(())
}
