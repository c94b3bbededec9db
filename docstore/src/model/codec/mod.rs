//! The binary encoding of documents. Values are self-describing, field names are stored as numbers, and
//! containers can be skipped unread. `docs/file-format.md` specifies the bytes.
//!
//! `encode` and `decode` convert to and from serde types, `value` reads encoded bytes in place, and
//! `reshape` and `splice` rewrite a record without decoding it. Reading never trusts the bytes: malformed
//! input returns `Damaged` and never panics.

mod canonical;
mod decode;
mod display;
mod edited_json;
mod encode;
mod error;
mod format;
mod header;
mod json;
mod literal;
mod names;
mod replay;
pub(crate) mod reshape;
mod splice;
#[cfg(test)]
mod tests;
mod value;

pub(crate) use self::canonical::push_canonical;
pub(crate) use self::decode::{Decoder, decode_abridged, decode_document, decode_value};
pub(crate) use self::display::describe;
pub(crate) use self::edited_json::EditedJson;
pub(crate) use self::encode::{encode_document, encode_limited, ordered_maps};
pub(crate) use self::error::{CodecError, Damaged};
pub(crate) use self::format::{MAX_DEPTH, push_part, push_varint, take_part, take_varint};
pub(crate) use self::header::{IdField, RecordHeader};
pub(crate) use self::json::{document_to_json, to_json};
pub use self::literal::Literal;
pub(crate) use self::names::{NameToken, Names};
pub(crate) use self::replay::{MapEntries, Replay};
pub(crate) use self::splice::{FieldName, FieldSpans};
pub(crate) use self::value::{List, Map, Value};
