//! Formats values as short text, for error messages and query plans.

use std::fmt::Write;

use super::error::Damaged;
use super::names::Names;
use super::value::Value;
use crate::id::Id;

const MAX_CHARS: usize = 100;

/// Returns JSON-like text, truncated after `MAX_CHARS` characters.
pub(crate) fn describe(value: Value<'_>, names: &Names) -> String {
    let mut out = String::new();
    let complete = push(&mut out, value, names).is_ok();
    if !complete || out.chars().count() > MAX_CHARS {
        out = out.chars().take(MAX_CHARS).chain(['…']).collect();
    }
    out
}

fn push(out: &mut String, value: Value<'_>, names: &Names) -> Result<(), Damaged> {
    // This also bounds the recursion, since every level adds a bracket.
    if out.len() > 4 * MAX_CHARS {
        return Ok(());
    }
    let head = |bytes: &[u8]| bytes.len().min(4 * MAX_CHARS);
    let _ = match value {
        Value::Null(_) => write!(out, "null"),
        Value::Bool(value) => write!(out, "{value}"),
        Value::Unsigned(value) => write!(out, "{value}"),
        Value::Negative(value) => write!(out, "{value}"),
        Value::WideUnsigned(bytes) => write!(out, "{}", u128::from_le_bytes(*bytes)),
        Value::WideNegative(bytes) => write!(out, "{}", i128::from_le_bytes(*bytes)),
        Value::F32(value) => write!(out, "{value:?}"),
        Value::F64(value) => write!(out, "{value:?}"),
        Value::Text(text) => write!(out, "{:?}", String::from_utf8_lossy(&text[..head(text)])),
        Value::Id(bytes) => write!(out, "\"{}\"", Id::from_bytes(*bytes)),
        Value::Bytes(bytes) => write!(out, "{:?}", &bytes[..head(bytes)]),
        Value::List(mut list) => {
            out.push('[');
            while let Some(element) = list.next()? {
                push(out, element, names)?;
                out.push_str(if list.is_empty() { "" } else { ", " });
            }
            write!(out, "]")
        }
        Value::Map(mut map) => {
            out.push('{');
            while let Some(key) = map.next_key(names)? {
                push(out, key.value(), names)?;
                out.push_str(": ");
                push(out, map.next_value()?, names)?;
                out.push_str(if map.is_empty() { "" } else { ", " });
            }
            write!(out, "}}")
        }
    };
    Ok(())
}
