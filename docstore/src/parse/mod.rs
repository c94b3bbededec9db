//! Parses text into a [`serde_json::Value`], for a schemaless field or a raw collection.
//!
//! `edn` and `markdown` need the Cargo features of the same names. Each function skips a byte order
//! mark, and fails with [`Error::Parse`] if the text is invalid or parsing would lose part of it.

#[cfg(feature = "edn")]
mod edn;
#[cfg(feature = "markdown")]
mod front_matter;
mod json;
#[cfg(feature = "markdown")]
mod markdown;
#[cfg(feature = "markdown")]
mod yaml;

#[cfg(feature = "edn")]
pub use edn::edn;
pub use json::json;
#[cfg(feature = "markdown")]
pub use markdown::markdown;

use crate::error::Error;

fn without_bom(text: &str) -> &str {
    text.strip_prefix('\u{feff}').unwrap_or(text)
}

/// Returns a parse error for the line that contains the byte at `offset`.
fn error_at(format: &'static str, text: &str, offset: usize, reason: impl Into<String>) -> Error {
    let line = 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
    Error::Parse { format, line: Some(line), reason: reason.into() }
}
