//! How docstore's own CSV spells values and paths. Each rule for writing is beside its inverse.

use anyhow::{Result, bail};
use serde_json::{Map, Value};

/// No document is nested deeper.
const MAX_KEYS: usize = 128;

/// Whether a spreadsheet would run the text as a formula.
fn is_formula(text: &str) -> bool {
    text.starts_with(['\t', '\r', '\n'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

/// An apostrophe keeps a spreadsheet from running text as a formula.
pub fn guarded(text: String) -> String {
    if is_formula(&text) { format!("'{text}") } else { text }
}

pub fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| is_formula(text)).unwrap_or(cell)
}

/// Spreadsheets save these in capitals.
pub fn boolean(cell: &str) -> Option<bool> {
    match cell.trim() {
        "true" | "True" | "TRUE" => Some(true),
        "false" | "False" | "FALSE" => Some(false),
        _ => None,
    }
}

/// The value that a cell spells in JSON, unless that is text.
pub fn literal(cell: &str) -> Option<Value> {
    let may_be_json = cell == "null"
        || cell.starts_with(|first: char| first.is_ascii_digit() || "-[{".contains(first));
    match may_be_json {
        true => docstore::parse::json(cell).ok().filter(|value| !value.is_string()),
        false => boolean(cell).map(Value::Bool),
    }
}

/// A cell of exact CSV: text as it is, and anything else as JSON. Text that would be read as
/// something else gets an apostrophe first. The cell is never empty, which stands for no value.
pub fn exact_cell(value: &Value) -> String {
    let Value::String(text) = value else { return value.to_string() };
    let is_visible = |letter: char| !(letter.is_control() || letter.is_whitespace());
    let is_plain = text.starts_with(is_visible)
        && text.ends_with(is_visible)
        && !text.starts_with(['\'', '\u{feff}']);
    match is_plain && !is_formula(text) && literal(text).is_none() {
        true => text.clone(),
        false => format!("'{text}"),
    }
}

pub fn exact_value(cell: &str) -> Value {
    cell.strip_prefix('\'')
        .map(Value::from)
        .or_else(|| literal(cell))
        .unwrap_or_else(|| cell.into())
}

/// The name of a column of exact CSV. A backslash makes a dot, or itself, part of a key.
pub fn exact_name(path: &[String]) -> String {
    let keys = path.iter().map(|key| key.replace('\\', r"\\").replace('.', r"\."));
    exact_cell(&Vec::from_iter(keys).join(".").into())
}

pub fn exact_path(name: &str) -> Vec<String> {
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

/// Puts a cell's value at its column's path, and makes the objects on the way.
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
