//! Decodes MongoDB's Extended JSON, canonical and relaxed. A wrapper is an object such as `{"$oid":
//! "…"}` that represents one value of a type that JSON lacks.

use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::SignedDuration;
use jiff::civil::{DateTime, datetime};
use jiff::fmt::temporal::Pieces;
use serde_json::{Map, Value, json};

const EPOCH: DateTime = datetime(1970, 1, 1, 0, 0, 0, 0);

/// The value that a wrapper represents.
pub enum Wrapped {
    Plain(Value),
    /// A time in UTC.
    Date(DateTime),
    Binary(Vec<u8>),
    /// The wrapper has no JSON equivalent and is kept as it is. The text is the reason, for a note.
    Kept(&'static str),
}

/// The error for an object that has a wrapper's keys but invalid content.
pub struct Malformed;

/// Decodes a wrapper. Returns `None` for any other object, including one with extra keys.
pub fn decode(object: &Map<String, Value>) -> Option<Result<Wrapped, Malformed>> {
    if object.len() > 2 || !object.keys().all(|key| key.starts_with('$')) {
        return None;
    }
    let mut entries = Vec::from_iter(object.iter().map(|(key, value)| (&**key, value)));
    entries.sort_by_key(|(key, _)| *key);
    let text = |value: &Value, is_valid: fn(&str) -> bool| {
        value.as_str().filter(|text| is_valid(text)).map(|text| Wrapped::Plain(text.into()))
    };
    let wrapped = match entries[..] {
        [("$oid", id)] => text(id, |id| id.len() == 24 && is_hex(id)),
        [("$uuid", id)] => text(id, |id| id.len() == 36 && id.split('-').all(is_hex)),
        [("$numberDecimal", number)] => text(number, |number| number.parse::<f64>().is_ok()),
        [("$symbol" | "$code", content)] => text(content, |_| true),
        [("$numberInt" | "$numberLong", number)] => {
            integer(number).map(|n| Wrapped::Plain(n.into()))
        }
        [("$numberDouble", number)] => double(number).map(Wrapped::Plain),
        [("$date", time)] => date(time),
        [("$binary", content)] => binary(&content["base64"], &content["subType"]),
        [("$binary", base64), ("$type", subtype)] => binary(base64, subtype),
        [("$timestamp", parts)] => with_keys(parts, ["t", "i"]),
        [("$regularExpression", parts)] => with_keys(parts, ["pattern", "options"]),
        [("$dbPointer", parts)] => with_keys(parts, ["$ref", "$id"]),
        [("$code", code), ("$scope", scope)] => {
            Some(Wrapped::Plain(json!({"code": code, "scope": scope})))
        }
        [("$undefined", flag)] => (*flag == true).then_some(Wrapped::Plain(Value::Null)),
        [("$minKey" | "$maxKey", one)] => {
            (*one == 1).then_some(Wrapped::Kept("JSON has no least or greatest value"))
        }
        _ => return None,
    };
    Some(wrapped.ok_or(Malformed))
}

fn is_hex(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn with_keys(object: &Value, keys: [&str; 2]) -> Option<Wrapped> {
    keys.iter().all(|key| object.get(key).is_some()).then(|| Wrapped::Plain(object.clone()))
}

fn integer(number: &Value) -> Option<i64> {
    number.as_i64().or_else(|| number.as_str()?.parse().ok())
}

/// Decodes a float. NaN and the infinities become the strings that a struct's float field accepts.
fn double(number: &Value) -> Option<Value> {
    match number.as_str() {
        Some("NaN") => Some("NaN".into()),
        Some("Infinity") => Some("inf".into()),
        Some("-Infinity") => Some("-inf".into()),
        Some(text) => text.parse().ok().filter(|float: &f64| float.is_finite()).map(Value::from),
        None => number.as_f64().map(Value::from),
    }
}

// This avoids `jiff::Timestamp`, whose range ends just before 9999-12-31, a common value for "never".
fn date(time: &Value) -> Option<Wrapped> {
    let utc = match time {
        Value::String(text) => {
            let pieces = Pieces::parse(text).ok()?;
            let offset = SignedDuration::from_secs(pieces.to_numeric_offset()?.seconds().into());
            pieces.date().to_datetime(pieces.time()?).checked_sub(offset)
        }
        _ => {
            let milliseconds = integer(time.get("$numberLong").unwrap_or(time))?;
            EPOCH.checked_add(SignedDuration::from_millis(milliseconds))
        }
    };
    let utc = utc.ok().filter(|utc| utc.year() >= 0);
    Some(utc.map_or(Wrapped::Kept("RFC 3339 has only the years 0 to 9999"), Wrapped::Date))
}

fn binary(base64: &Value, subtype: &Value) -> Option<Wrapped> {
    const UUID: u8 = 4;
    let bytes = BASE64_STANDARD.decode(base64.as_str()?).ok()?;
    Some(match (u8::from_str_radix(subtype.as_str()?, 16).ok()?, <[u8; 16]>::try_from(&*bytes)) {
        (UUID, Ok(uuid)) => {
            let hex = format!("{:032x}", u128::from_be_bytes(uuid));
            let groups = [0..8, 8..12, 12..16, 16..20, 20..32].map(|group| &hex[group]);
            Wrapped::Plain(groups.join("-").into())
        }
        _ => Wrapped::Binary(bytes),
    })
}
