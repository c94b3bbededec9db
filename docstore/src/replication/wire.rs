//! Serialises bytes, hashes and large numbers so that any serde format carries them without loss.

use std::fmt;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use serde::de::{self, Error as _};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use sha2::{Digest, Sha256};

use crate::engine::feed::Position;
use crate::hex;

/// Bytes, which a human-readable format carries as base64.
#[derive(Clone)]
pub(super) struct Blob(pub(crate) Vec<u8>);

impl Serialize for Blob {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match out.is_human_readable() {
            true => out.serialize_str(&STANDARD.encode(&self.0)),
            false => out.serialize_bytes(&self.0),
        }
    }
}

impl<'de> Deserialize<'de> for Blob {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        match input.is_human_readable() {
            true => input.deserialize_str(BlobVisitor),
            false => input.deserialize_byte_buf(BlobVisitor),
        }
    }
}

struct BlobVisitor;

impl de::Visitor<'_> for BlobVisitor {
    type Value = Blob;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("bytes, or base64 text")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Blob, E> {
        let invalid = |cause| E::custom(format!("invalid base64: {cause}"));
        STANDARD.decode(text).map(Blob).map_err(invalid)
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Blob, E> {
        Ok(Blob(bytes.to_vec()))
    }
}

impl fmt::Debug for Blob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{} bytes>", self.0.len())
    }
}

/// A SHA-256 hash, serialised in hexadecimal.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Sha(pub(crate) [u8; 32]);

impl Sha {
    pub(super) fn of(bytes: &[u8]) -> Self {
        Self(Sha256::digest(bytes).into())
    }

    /// Hashes the JSON form of `data`, whose maps must have string keys.
    pub(super) fn of_json(data: &impl Serialize) -> Self {
        Self::of(&serde_json::to_vec(data).expect("it is plain JSON data"))
    }
}

impl Serialize for Sha {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(&hex::encode(&self.0))
    }
}

impl<'de> Deserialize<'de> for Sha {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let mut bytes = [0; 32];
        let decoded = hex::decode(&String::deserialize(input)?, &mut bytes).map(|()| Self(bytes));
        decoded.ok_or_else(|| D::Error::custom("expected a SHA-256 as 64 hexadecimal digits"))
    }
}

impl fmt::Debug for Sha {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(&self.0))
    }
}

/// A position is sent as text, because an epoch has more bits than some JSON parsers keep.
impl Serialize for Position {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_str(&format_args!("{}-{:016x}", self.sequence, self.epoch))
    }
}

impl<'de> Deserialize<'de> for Position {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let text = String::deserialize(input)?;
        let parsed = text.split_once('-').and_then(|(sequence, epoch)| {
            let epoch = u64::from_str_radix(epoch, 16).ok()?;
            Some(Self { epoch, sequence: sequence.parse().ok()? })
        });
        parsed.ok_or_else(|| D::Error::custom("expected a position such as 7-9f2c41d07a6be815"))
    }
}
