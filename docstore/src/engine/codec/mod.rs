//! The stored form of documents: self-describing values, with field names as numbers and
//! containers that can be skipped. `docs/file-format.md` gives the bytes.
//!
//! Reading never trusts the bytes: anything malformed is `Damaged`, not a panic.

mod canonical;
mod decode;
mod edited;
mod encode;
mod failure;
mod format;
mod header;
mod json;
mod literal;
mod names;
mod replay;
pub(crate) mod reshape;
#[cfg(test)]
mod tests;
mod text;
mod value;

pub(crate) use canonical::push_canonical;
pub use decode::Decoder;
pub(crate) use decode::{decode_document, decode_value};
pub(crate) use edited::Edited;
pub(crate) use encode::{encode_document, encode_limited, ordered_maps};
pub use failure::CodecError;
pub(crate) use failure::Damaged;
pub(crate) use format::{MAX_DEPTH, push_part, push_varint, take_part, take_varint};
pub(crate) use header::{Header, IdField};
pub(crate) use json::{document_to_json, to_json};
pub use literal::Literal;
pub(crate) use names::{Names, Token};
pub(crate) use replay::{Fields, Replay};
pub(crate) use text::describe;
pub(crate) use value::{List, Map, Value};
