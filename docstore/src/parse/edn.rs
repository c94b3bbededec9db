//! Parses EDN with clojure-reader, and converts it to JSON values.

use clojure_reader::edn::{self, Edn};
use clojure_reader::error::Code;
use serde_json::{Map, Number, Value};

use super::{error_at, without_bom};
use crate::error::{Error, Result};
use crate::model::codec::MAX_DEPTH;

const FORMAT: &str = "EDN";

/// Parses one EDN value.
///
/// | EDN | becomes |
/// |---|---|
/// | `nil` | null |
/// | a keyword, a symbol, a character | text, without the colon |
/// | a vector, a set | an array |
/// | a map | an object; its keys must be keywords or strings |
/// | `#inst` and `#uuid` | their text |
/// | a ratio, or an `N` or `M` number that JSON would round | text |
///
/// Lists and all other tags are errors.
///
/// ```
/// let value = docstore::parse::edn(r#"{:status :active :tags ["a" nil]}"#)?;
/// assert_eq!(value, serde_json::json!({"status": "active", "tags": ["a", null]}));
/// # Ok::<_, docstore::Error>(())
/// ```
pub fn edn(text: &str) -> Result<Value> {
    let text = &expand_escapes(without_bom(text));
    let (value, rest) = edn::read(text).map_err(|error| {
        let reason = match error.code {
            Code::HashMapDuplicateKey => "a map has a key twice".to_owned(),
            Code::SetDuplicateKey => "a set has an element twice".to_owned(),
            Code::UnexpectedEOF => "the text ends before a value does".to_owned(),
            Code::UnmatchedDelimiter(bracket) => {
                format!("`{bracket}` is unmatched, or a key lacks its value")
            }
            Code::InvalidChar => "a character is malformed".to_owned(),
            Code::InvalidEscape => "a string has an unknown escape".to_owned(),
            Code::InvalidKeyword => "a keyword is malformed".to_owned(),
            Code::InvalidTag => "a tag is malformed".to_owned(),
            _ => "a number is malformed".to_owned(),
        };
        Error::Parse { format: FORMAT, line: error.line, reason }
    })?;
    // In brackets, the rest of the text parses as an empty vector only if it holds no further value.
    if !matches!(&edn::read(&format!("[{rest}\n]")), Ok((Edn::Vector(more), "")) if more.is_empty())
    {
        let offset = text.len() - rest.trim_start().len();
        return Err(error_at(FORMAT, text, offset, "more follows the first value"));
    }
    convert(&value, 0).map_err(|reason| Error::Parse { format: FORMAT, line: None, reason })
}

/// Expands `\uXXXX`, `\b` and `\f` in strings. Clojure writes them, but clojure-reader rejects them.
fn expand_escapes(text: &str) -> String {
    let (mut out, mut rest, mut in_string) = (String::with_capacity(text.len()), text, false);
    while let Some(letter) = rest.chars().next() {
        let mut len = letter.len_utf8();
        match (letter, unescape(rest).filter(|_| in_string)) {
            (_, Some((plain, len))) => {
                out.extend(matches!(plain, '"' | '\\').then_some('\\').into_iter().chain([plain]));
                rest = &rest[len..];
                continue;
            }
            ('\\', _) => len += rest[1..].chars().next().map_or(0, char::len_utf8),
            (';', _) if !in_string => len = rest.find('\n').unwrap_or(rest.len()),
            ('"', _) => in_string = !in_string,
            _ => {}
        }
        out += &rest[..len];
        rest = &rest[len..];
    }
    out
}

/// Decodes a leading `\uXXXX`, `\b` or `\f`. Returns the character and the length of the escape.
fn unescape(text: &str) -> Option<(char, usize)> {
    let unit = |at: usize| u16::from_str_radix(text.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok();
    match text.as_bytes() {
        [b'\\', b'b', ..] => Some(('\u{8}', 2)),
        [b'\\', b'f', ..] => Some(('\u{c}', 2)),
        _ => {
            let letter = char::decode_utf16([unit(0)?].into_iter().chain(unit(6))).next()?.ok()?;
            Some((letter, 6 * letter.len_utf16()))
        }
    }
}

fn convert(value: &Edn<'_>, depth: usize) -> Result<Value, String> {
    let inner = |value| convert(value, depth + 1);
    Ok(match value {
        Edn::Vector(_) | Edn::Set(_) | Edn::Map(_) | Edn::Tagged(..) if depth == MAX_DEPTH => {
            return Err(format!("it is nested more than {MAX_DEPTH} deep"));
        }
        Edn::Nil => Value::Null,
        Edn::Bool(value) => (*value).into(),
        Edn::Int(number) => (*number).into(),
        Edn::Double(number) => {
            Number::from_f64(number.0).map_or_else(|| number.to_string().into(), Value::Number)
        }
        Edn::BigInt(number) => number_or_text(number.to_string()),
        Edn::BigDec(number) => number_or_text(number.to_string()),
        Edn::Rational((numerator, denominator)) => format!("{numerator}/{denominator}").into(),
        Edn::Char(letter) => letter.to_string().into(),
        Edn::Str(text) | Edn::Key(text) | Edn::Symbol(text) => (**text).into(),
        Edn::Vector(elements) => elements.iter().map(inner).collect::<Result<_, _>>()?,
        Edn::Set(elements) => elements.iter().map(inner).collect::<Result<_, _>>()?,
        Edn::Map(_) => object(value, None, depth)?,
        Edn::Tagged(tag, content) => match (&**tag, &**content, tag.strip_prefix(':')) {
            ("inst" | "uuid", Edn::Str(text), _) => (**text).into(),
            (_, Edn::Map(_), Some(namespace)) => object(content, Some(namespace), depth)?,
            _ => return Err(format!("the tag #{tag} has no meaning in JSON")),
        },
        Edn::List(_) => return Err("a list cannot be stored; write a vector".to_owned()),
        _ => return Err("a value has no meaning in JSON".to_owned()),
    })
}

fn object(map: &Edn<'_>, namespace: Option<&str>, depth: usize) -> Result<Value, String> {
    let mut entries = Map::new();
    let Edn::Map(pairs) = map else { return Ok(entries.into()) };
    for (key, value) in pairs {
        let key = match (key, namespace) {
            (Edn::Key(name), Some(namespace)) if !name.contains('/') => {
                format!("{namespace}/{name}")
            }
            (Edn::Key(name), Some(_)) => name.trim_start_matches("_/").to_owned(),
            (Edn::Key(name) | Edn::Str(name), _) => (**name).to_owned(),
            _ => return Err("a map has a key that is not a keyword or a string".to_owned()),
        };
        if entries.insert(key.clone(), convert(value, depth + 1)?).is_some() {
            return Err(format!("a map has the key {key:?} both as a keyword and as a string"));
        }
    }
    Ok(entries.into())
}

/// Returns a JSON number if that keeps every digit, and otherwise text.
fn number_or_text(digits: String) -> Value {
    let trimmed = |text: &str| match text.contains('.') {
        true => text.trim_end_matches('0').trim_end_matches('.').to_owned(),
        false => text.to_owned(),
    };
    let number = digits.parse::<Number>().ok();
    let number = number.filter(|number| trimmed(&number.to_string()) == trimmed(&digits));
    number.map_or(Value::String(digits), Value::Number)
}
