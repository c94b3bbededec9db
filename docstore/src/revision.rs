//! `Revision`: identifies the write that a copy of a document comes from.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::hex;

/// The type of a `#[doc(revision)]` field. Each write gives the document a new revision.
///
/// As text, a revision is the number of writes and a random tag, such as `3-9f2c41d07a6be815`, which
/// suits an HTTP `ETag`. In a replicated collection the tag is a SHA-256 hash, so the same edit gets the
/// same revision everywhere. A document that was never stored has `Revision::default()`, which is empty
/// as text.
// A count alone would repeat after a rollback, or when an id is deleted and reused, and a stale copy
// would then be taken for a current one.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Revision {
    generation: u64,
    tag: [u8; 32],
    /// Whether the tag is a hash. A random tag uses only the first `RANDOM_LEN` bytes.
    is_hashed: bool,
}

const RANDOM_LEN: usize = 8;

impl Revision {
    /// Returns how many times the document has been written, including its insert.
    pub fn generation(&self) -> u64 {
        self.generation
    }

    /// Returns whether this is `Revision::default()`.
    pub fn is_unset(&self) -> bool {
        self.generation == 0
    }

    pub(crate) fn next(self) -> Self {
        let mut tag = [0; 32];
        rand::fill(&mut tag[..RANDOM_LEN]);
        Self { generation: self.generation.saturating_add(1), tag, is_hashed: false }
    }

    pub(crate) fn hashed(generation: u64, sha256: [u8; 32]) -> Self {
        Self { generation, tag: sha256, is_hashed: true }
    }

    pub(crate) fn is_hashed(&self) -> bool {
        self.is_hashed
    }

    /// Returns the generation followed by the tag, so that the bytes sort as revisions do.
    pub(crate) fn to_bytes(self) -> Vec<u8> {
        [&self.generation.to_be_bytes()[..], &self.tag].concat()
    }

    /// Parses the result of `to_bytes` for a hashed revision.
    pub(crate) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (&generation, tag) = bytes.split_first_chunk()?;
        let revision = Self::hashed(u64::from_be_bytes(generation), tag.try_into().ok()?);
        (!revision.is_unset()).then_some(revision)
    }

    pub(crate) fn tag(&self) -> &[u8] {
        if self.is_hashed { &self.tag } else { &self.tag[..RANDOM_LEN] }
    }

    /// Calls `read` with the revision as text, without allocating.
    fn with_text<T>(&self, read: impl FnOnce(&str) -> T) -> T {
        /// The most digits of a generation.
        const DASH: usize = 20;

        if self.is_unset() {
            return read("");
        }
        let (mut text, mut start, mut rest) = ([b'-'; DASH + 1 + 2 * 32], DASH, self.generation);
        while rest > 0 {
            start -= 1;
            (text[start], rest) = (b'0' + (rest % 10) as u8, rest / 10);
        }
        for (pair, &byte) in text[DASH + 1..].as_chunks_mut().0.iter_mut().zip(self.tag()) {
            *pair = hex::digits(byte);
        }
        read(str::from_utf8(&text[start..DASH + 1 + 2 * self.tag().len()]).expect("it is ASCII"))
    }
}

/// The error from parsing text that is not a [`Revision`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected a revision such as 3-9f2c41d07a6be815")]
#[non_exhaustive]
pub struct ParseRevisionError;

impl FromStr for Revision {
    type Err = ParseRevisionError;

    fn from_str(text: &str) -> Result<Self, ParseRevisionError> {
        let parsed = text.split_once('-').and_then(|(count, digits)| {
            let generation = count.parse().ok().filter(|&it| it > 0 && !count.contains('+'))?;
            let (mut tag, is_hashed) = ([0; 32], digits.len() > 2 * RANDOM_LEN);
            hex::decode(digits, if is_hashed { &mut tag } else { &mut tag[..RANDOM_LEN] })?;
            Some(Self { generation, tag, is_hashed })
        });
        parsed.or(text.is_empty().then(Self::default)).ok_or(ParseRevisionError)
    }
}

impl fmt::Display for Revision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.with_text(|text| f.write_str(text))
    }
}

impl fmt::Debug for Revision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Revision({self})")
    }
}

impl Serialize for Revision {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.with_text(|text| serializer.serialize_str(text))
    }
}

impl<'de> Deserialize<'de> for Revision {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_str(RevisionVisitor)
    }
}

struct RevisionVisitor;

impl de::Visitor<'_> for RevisionVisitor {
    type Value = Revision;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Revision, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Revision, E> {
        self.visit_str(str::from_utf8(bytes).map_err(|_| E::custom(ParseRevisionError))?)
    }
}
