//! Parses JSON with serde_json, after scanning the text for what serde_json would silently lose.

use std::borrow::Cow;
use std::ops::Range;

use serde::Deserialize;
use serde_json::{Deserializer, Value};

use super::{error_at, without_bom};
use crate::error::{Error, Result};
use crate::model::codec::MAX_DEPTH;

const FORMAT: &str = "JSON";

/// Parses one JSON value. Unlike `serde_json::from_str`, this rejects an object with a duplicate key,
/// and keeps an integer beyond 64 bits as text instead of rounding it.
///
/// A float may differ from the nearest `f64` in its last bit, unless the app enables serde_json's
/// `float_roundtrip` feature.
///
/// ```
/// let value = docstore::parse::json(r#"{"n": 123456789012345678901234567890}"#)?;
/// assert_eq!(value["n"], "123456789012345678901234567890");
/// assert!(docstore::parse::json(r#"{"n": 1, "n": 2}"#).is_err());
/// # Ok::<_, docstore::Error>(())
/// ```
pub fn json(text: &str) -> Result<Value> {
    let text = without_bom(text);
    let scan = Prescan::of(text)?;
    let (mut quoted, mut copied) = (String::new(), 0);
    for number in scan.long_integers {
        quoted.extend([&text[copied..number.start], "\"", &text[number.clone()], "\""]);
        copied = number.end;
    }
    let value = if copied == 0 { read(text)? } else { read(&(quoted + &text[copied..]))? };
    let Some(key) = scan.repeated_key else { return Ok(value) };
    Err(error_at(FORMAT, text, key.start, format!("the key {} comes twice", &text[key])))
}

fn read(text: &str) -> Result<Value> {
    let mut reader = Deserializer::from_str(text);
    // The prescan has enforced our own depth limit, which is one level above serde_json's.
    reader.disable_recursion_limit();
    let value = Value::deserialize(&mut reader).and_then(|value| reader.end().map(|()| value));
    value.map_err(|error| {
        let (message, line, column) = (error.to_string(), error.line(), error.column());
        let cause = message.trim_end_matches(&format!(" at line {line} column {column}"));
        let reason = match error.is_eof() {
            true => cause.to_owned(),
            false => format!("{cause} at column {column}{}", hint(text, line, column)),
        };
        Error::Parse { format: FORMAT, line: Some(line), reason }
    })
}

/// Returns a hint if the text at this position is syntax that other languages allow but JSON does not.
fn hint(text: &str, line: usize, column: usize) -> &'static str {
    let line = text.split('\n').nth(line.saturating_sub(1)).unwrap_or_default();
    match line.as_bytes().get(column.saturating_sub(1)..).unwrap_or_default() {
        rest if rest.starts_with(b"NaN") || rest.starts_with(b"Infinity") => {
            "; JSON has no NaN or Infinity, so write null or put it in quotes"
        }
        rest if rest.starts_with(b"ObjectId(") || rest.starts_with(b"ISODate(") => {
            "; that is the syntax of MongoDB's shell, and mongoexport writes JSON"
        }
        [b'/', b'/' | b'*', ..] => "; JSON has no comments",
        [b'\'', ..] => "; JSON needs double quotes",
        _ => "",
    }
}

#[derive(Default)]
struct Prescan {
    long_integers: Vec<Range<usize>>,
    repeated_key: Option<Range<usize>>,
}

impl Prescan {
    /// Scans the text, which need not be valid JSON. Fails only if it is nested too deep.
    fn of(text: &str) -> Result<Self> {
        let (bytes, mut scan, mut at) = (text.as_bytes(), Self::default(), 0);
        // The keys of the open objects, and the index in `keys` at which each open container begins.
        let (mut keys, mut open, mut string) = (Vec::new(), Vec::new(), None);
        while let Some(&byte) = bytes.get(at) {
            let start = at;
            at += 1;
            match byte {
                b'"' => {
                    while let Some(&byte) = bytes.get(at).filter(|&&byte| byte != b'"') {
                        at += 1 + usize::from(byte == b'\\');
                    }
                    at = bytes.len().min(at + 1);
                    string = Some(start..at);
                }
                b':' => keys.extend(
                    string.take().map(|key: Range<_>| (unescaped(&text[key.clone()]), key)),
                ),
                b'[' | b'{' if open.len() == MAX_DEPTH => {
                    let reason = format!("it is nested more than {MAX_DEPTH} deep");
                    return Err(error_at(FORMAT, text, start, reason));
                }
                b'[' | b'{' => open.push(keys.len()),
                b']' | b'}' => {
                    let first = open.pop().unwrap_or(0);
                    let own = &mut keys[first..];
                    own.sort_by(|a, b| a.0.cmp(&b.0));
                    let repeat = own.windows(2).find(|pair| pair[0].0 == pair[1].0);
                    scan.repeated_key = scan.repeated_key.or(repeat.map(|pair| pair[1].1.clone()));
                    keys.truncate(first);
                }
                b'-' | b'0'..=b'9' => {
                    let is_numeric = |byte: &&u8| b"0123456789+-.eE".contains(byte);
                    at += bytes[at..].iter().take_while(is_numeric).count();
                    // A number in the place of a key stays as it is, since quoting would make it valid.
                    if is_too_wide(&text[start..at]) && !text[at..].trim_start().starts_with(':') {
                        scan.long_integers.push(start..at);
                    }
                }
                _ => {}
            }
        }
        Ok(scan)
    }
}

/// Returns a form of the quoted string that is the same however the string was escaped.
fn unescaped(quoted: &str) -> Cow<'_, str> {
    let read = quoted.contains('\\').then(|| serde_json::from_str::<String>(quoted).ok()).flatten();
    read.map_or(Cow::Borrowed(quoted), |text| format!("\"{text}\"").into())
}

/// Returns whether the text is a valid integer that does not fit in 64 bits.
fn is_too_wide(number: &str) -> bool {
    let digits = number.strip_prefix('-').unwrap_or(number);
    digits.len() > 18
        && !digits.starts_with('0')
        && digits.bytes().all(|byte| byte.is_ascii_digit())
        && number.parse::<u64>().is_err()
        && number.parse::<i64>().is_err()
}
