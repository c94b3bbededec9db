//! `Revision`: which write of a document a copy comes from.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// The type of a `#[doc(revision)]` field. Each write gives the document a new one.
///
/// As text it is a count of the writes and a random part, such as `3-9f2c41d07a6be815`, which
/// suits an HTTP `ETag`. `Revision::default()` is that of a document that was never stored, and
/// is empty as text.
// A count alone would come again after a rollback, or when an id is deleted and used anew, and
// a stale copy would then pass for a fresh one.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Revision {
    generation: u64,
    tag: u64,
}

impl Revision {
    /// How many times the document has been written, counting its insert.
    pub fn generation(&self) -> u64 {
        self.generation
    }

    /// Whether this is `Revision::default()`.
    pub fn is_unset(&self) -> bool {
        self.generation == 0
    }

    pub(crate) fn next(self) -> Self {
        Self { generation: self.generation.saturating_add(1), tag: rand::random() }
    }
}

/// Text is not a [`Revision`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected a revision such as 3-9f2c41d07a6be815")]
#[non_exhaustive]
pub struct ParseRevisionError;

impl FromStr for Revision {
    type Err = ParseRevisionError;

    fn from_str(text: &str) -> Result<Self, ParseRevisionError> {
        let parsed = text.split_once('-').and_then(|(generation, tag)| {
            let is_plain = tag.len() == 16 && !text.contains('+');
            let generation = generation.parse().ok().filter(|&count| is_plain && count > 0)?;
            Some(Self { generation, tag: u64::from_str_radix(tag, 16).ok()? })
        });
        parsed.or(text.is_empty().then(Self::default)).ok_or(ParseRevisionError)
    }
}

impl fmt::Display for Revision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_unset() { Ok(()) } else { write!(f, "{}-{:016x}", self.generation, self.tag) }
    }
}

impl fmt::Debug for Revision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Revision({self})")
    }
}

impl Serialize for Revision {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Revision {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}
