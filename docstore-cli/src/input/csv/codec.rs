//! Encodes values and paths as the cells of docstore's own CSV. Each encoder is beside its decoder.

use anyhow::{Result, bail};
use serde_json::{Map, Value};

/// The most keys that a column's path may have. No document is nested deeper.
const MAX_KEYS: usize = 128;

/// Whether a spreadsheet would run the text as a formula.
fn is_formula(text: &str) -> bool {
    text.starts_with(['\t', '\r', '\n'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

/// Prefixes an apostrophe to text that a spreadsheet would otherwise run as a formula.
pub fn escape_formula(text: String) -> String {
    if is_formula(&text) { format!("'{text}") } else { text }
}

pub fn unescape_formula(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| is_formula(text)).unwrap_or(cell)
}

/// Parses a boolean. Spreadsheets save booleans in capitals.
pub fn parse_bool(cell: &str) -> Option<bool> {
    match cell.trim() {
        "true" | "True" | "TRUE" => Some(true),
        "false" | "False" | "FALSE" => Some(false),
        _ => None,
    }
}

/// Parses a cell as any JSON value other than a string.
pub fn parse_literal(cell: &str) -> Option<Value> {
    let may_be_json = cell == "null"
        || cell.starts_with(|first: char| first.is_ascii_digit() || "-[{".contains(first));
    match may_be_json {
        true => docstore::parse::json(cell).ok().filter(|value| !value.is_string()),
        false => parse_bool(cell).map(Value::Bool),
    }
}

/// Encodes a cell of exact CSV: text as it is, and anything else as JSON. Text that would decode as
/// something else gets a leading apostrophe. The result is never empty, since empty means no value.
pub fn encode_cell(value: &Value) -> String {
    let Value::String(text) = value else { return value.to_string() };
    let is_visible = |letter: char| !(letter.is_control() || letter.is_whitespace());
    let is_plain = text.starts_with(is_visible)
        && text.ends_with(is_visible)
        && !text.starts_with(['\'', '\u{feff}']);
    match is_plain && !is_formula(text) && parse_literal(text).is_none() {
        true => text.clone(),
        false => format!("'{text}"),
    }
}

pub fn decode_cell(cell: &str) -> Value {
    cell.strip_prefix('\'')
        .map(Value::from)
        .or_else(|| parse_literal(cell))
        .unwrap_or_else(|| cell.into())
}

/// Encodes a path as a column name of exact CSV. A backslash escapes a dot or a backslash in a key.
pub fn encode_path(path: &[String]) -> String {
    let keys = path.iter().map(|key| key.replace('\\', r"\\").replace('.', r"\."));
    encode_cell(&Vec::from_iter(keys).join(".").into())
}

pub fn decode_path(name: &str) -> Vec<String> {
    let (mut path, mut key) = (Vec::new(), String::new());
    let mut letters = name.strip_prefix('\'').unwrap_or(name.trim()).chars();
    while let Some(letter) = letters.next() {
        match letter {
            '.' => path.push(std::mem::take(&mut key)),
            '\\' => key.push(letters.next().unwrap_or('\\')),
            _ => key.push(letter),
        }
    }
    path.push(key);
    path
}

/// Inserts a cell's value at its column's path, and creates any missing parent objects.
pub fn insert(document: &mut Map<String, Value>, path: &[String], value: Value) -> Result<()> {
    let (last, parents) = path.split_last().expect("a path has a key");
    if path.len() > MAX_KEYS {
        bail!("the name of a column has more than {MAX_KEYS} parts");
    }
    let parent = parents.iter().try_fold(document, |object, key| {
        object.entry(key).or_insert_with(|| Map::new().into()).as_object_mut()
    });
    match parent.filter(|parent| !parent.contains_key(last)) {
        Some(parent) => _ = parent.insert(last.clone(), value),
        None => bail!(
            "column {:?} and another both have a value for the same field; empty one of the cells",
            path.join(".")
        ),
    }
    Ok(())
}
