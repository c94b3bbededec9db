//! JSON, through serde_json, with a look at the text for what that would silently lose.

use std::borrow::Cow;
use std::ops::Range;

use serde::Deserialize;
use serde_json::{Deserializer, Value};

use super::{fault, without_bom};
use crate::error::{Error, Result};
use crate::model::codec::MAX_DEPTH;

const FORMAT: &str = "JSON";

/// Reads one JSON value. Unlike `serde_json::from_str`, it refuses an object that has a key twice,
/// and keeps an integer beyond 64 bits as text where that would round it.
///
/// A float may differ from the nearest in its last bit, unless the app turns on serde_json's
/// feature `float_roundtrip`.
///
/// ```
/// let value = docstore::parse::json(r#"{"n": 123456789012345678901234567890}"#)?;
/// assert_eq!(value["n"], "123456789012345678901234567890");
/// assert!(docstore::parse::json(r#"{"n": 1, "n": 2}"#).is_err());
/// # Ok::<_, docstore::Error>(())
/// ```
pub fn json(text: &str) -> Result<Value> {
    let text = without_bom(text);
    let survey = Survey::of(text)?;
    let (mut quoted, mut copied) = (String::new(), 0);
    for number in survey.long_integers {
        quoted.extend([&text[copied..number.start], "\"", &text[number.clone()], "\""]);
        copied = number.end;
    }
    let value = read(if copied == 0 {
        text
    } else {
        quoted += &text[copied..];
        &quoted
    })?;
    match survey.repeated_key {
        Some(key) => {
            Err(fault(FORMAT, text, key.start, format!("the key {} comes twice", &text[key])))
        }
        None => Ok(value),
    }
}

fn read(text: &str) -> Result<Value> {
    let mut reader = Deserializer::from_str(text);
    // The survey has held the text to our own limit, which is a level above serde_json's.
    reader.disable_recursion_limit();
    Value::deserialize(&mut reader).and_then(|value| reader.end().map(|()| value)).map_err(
        |error| {
            let (message, line, column) = (error.to_string(), error.line(), error.column());
            let cause = message.trim_end_matches(&format!(" at line {line} column {column}"));
            let reason = if error.is_eof() {
                cause.to_owned()
            } else {
                format!("{cause} at column {column}{}", advice(text, line, column))
            };
            Error::Parse { format: FORMAT, line: Some(line), reason }
        },
    )
}

/// Names what other languages allow at this place, and JSON does not.
fn advice(text: &str, line: usize, column: usize) -> &'static str {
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
struct Survey {
    long_integers: Vec<Range<usize>>,
    repeated_key: Option<Range<usize>>,
}

impl Survey {
    /// The text need not be valid.
    fn of(text: &str) -> Result<Self> {
        let (bytes, mut survey, mut at) = (text.as_bytes(), Self::default(), 0);
        // The keys of the open objects, and where those of each container begin.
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
                    return Err(fault(
                        FORMAT,
                        text,
                        start,
                        format!("it is nested more than {MAX_DEPTH} deep"),
                    ));
                }
                b'[' | b'{' => open.push(keys.len()),
                b']' | b'}' => {
                    let first = open.pop().unwrap_or(0);
                    let own = &mut keys[first..];
                    own.sort_by(|a, b| a.0.cmp(&b.0));
                    let repeat = own.windows(2).find(|pair| pair[0].0 == pair[1].0);
                    survey.repeated_key =
                        survey.repeated_key.or(repeat.map(|pair| pair[1].1.clone()));
                    keys.truncate(first);
                }
                b'-' | b'0'..=b'9' => {
                    at += bytes[at..]
                        .iter()
                        .take_while(|byte| b"0123456789+-.eE".contains(byte))
                        .count();
                    // In quotes, one that stands for a key would be valid.
                    if is_long(&text[start..at]) && !text[at..].trim_start().starts_with(':') {
                        survey.long_integers.push(start..at);
                    }
                }
                _ => {}
            }
        }
        Ok(survey)
    }
}

/// The same for all spellings of one string.
fn unescaped(quoted: &str) -> Cow<'_, str> {
    let read = quoted.contains('\\').then(|| serde_json::from_str::<String>(quoted).ok()).flatten();
    read.map_or(Cow::Borrowed(quoted), |text| format!("\"{text}\"").into())
}

fn is_long(number: &str) -> bool {
    let digits = number.strip_prefix('-').unwrap_or(number);
    digits.len() > 18
        && !digits.starts_with('0')
        && digits.bytes().all(|byte| byte.is_ascii_digit())
        && number.parse::<u64>().is_err()
        && number.parse::<i64>().is_err()
}
