//! Parses filters and patches written as JSON in MongoDB's syntax. Nowhere else in the crate is a key
//! that starts with `$` an operator.

mod filter;
mod patch;

use serde_json::Value;

pub(crate) use self::filter::parse_filter;
pub(crate) use self::patch::parse_patch;
use super::codec::Literal;
use super::path::FieldPath;

fn path(text: &str) -> FieldPath {
    FieldPath::default().then_text(text)
}

fn literal(value: &Value) -> Result<Literal, String> {
    Literal::of(value).map_err(|error| error.to_string())
}

/// Returns the error message for an operand of the wrong kind.
fn needs(operator: &str, expected: &str, found: &Value) -> String {
    let found = literal(found).map_or_else(|_| "that".to_owned(), |found| format!("{found:?}"));
    format!("{operator} needs {expected}, and not {found}")
}

fn unknown(operator: &str, known: &str) -> String {
    format!(
        "unknown operator {operator}; here it can be {known}. For a key that starts with `$`, put a \
         backslash first"
    )
}
