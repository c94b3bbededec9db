//! Plain data and pure functions: encodings, schemas, the order of values, text analysis. Nothing in
//! this layer reads or writes a database.

pub(crate) mod codec;
pub(crate) mod comparison;
pub(crate) mod document;
pub(crate) mod filter;
pub(crate) mod history;
pub(crate) mod json_syntax;
pub(crate) mod key;
pub(crate) mod patch;
pub(crate) mod path;
pub(crate) mod revision_tree;
pub(crate) mod rules;
pub(crate) mod schema;
pub(crate) mod text;
