//! Text as a [`serde_json::Value`], for a schemaless field or a raw collection.
//!
//! `edn` and `markdown` need the Cargo features of those names. Each function passes over a byte
//! order mark, and fails with [`Error::Parse`] where reading the text would lose some of it.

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

/// For a fault at this byte of the text.
fn fault(format: &'static str, text: &str, offset: usize, reason: impl Into<String>) -> Error {
    let line = 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
    Error::Parse { format, line: Some(line), reason: reason.into() }
}
