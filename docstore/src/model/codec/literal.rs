//! A self-contained encoded value, outside any record.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::display::describe;
use super::encode::{Encoder, encode_standalone};
use super::error::{CodecError, Damaged};
use super::format;
use super::names::Names;
use super::value::Value;

/// One encoded value that needs no name table: the operand of a condition, or a default.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Literal(Vec<u8>);

impl Literal {
    /// Encodes a value through its `Serialize`.
    pub fn of<T: Serialize + ?Sized>(value: &T) -> Result<Self, CodecError> {
        Self::with(|encoder| value.serialize(encoder))
    }

    /// Encodes a value through a `serialize_with` function.
    pub fn with(
        write: impl FnOnce(&mut Encoder<'_>) -> Result<(), CodecError>,
    ) -> Result<Self, CodecError> {
        encode_standalone(write).map(Self)
    }

    /// Wraps UTF-8 of at most 127 bytes.
    pub(crate) fn of_short_text(text: &[u8]) -> Self {
        let mut bytes = Vec::with_capacity(1 + text.len());
        bytes.push(text.len() as u8);
        bytes.extend_from_slice(text);
        Self(bytes)
    }

    pub(crate) fn null() -> Self {
        Self(vec![format::NULL])
    }

    /// Wraps encoded bytes unchecked. Like stored bytes, they are validated when they are read.
    pub(crate) fn from_bytes(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub(crate) fn value(&self) -> Result<Value<'_>, Damaged> {
        Value::take(&mut &self.0[..])
    }
}

impl fmt::Debug for Literal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&describe(self.value().unwrap_or(Value::NULL), Names::none()))
    }
}
