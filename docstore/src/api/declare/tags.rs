//! Learns the variants of an enum with `#[serde(tag)]` from its complaints. It is given an empty
//! map, and names its tag; then a tag that no variant has, and names them all.

use std::fmt;

use serde::de::value::MapDeserializer;
use serde::de::{self, Visitor};

#[derive(Clone, Copy, Debug, Default, thiserror::Error)]
#[error("the enum was being examined, not read")]
pub(super) enum Complaint {
    #[default]
    Other,
    Tag(&'static str),
    Variants(&'static [&'static str]),
}

impl de::Error for Complaint {
    fn custom<T: fmt::Display>(_: T) -> Self {
        Self::Other
    }

    fn missing_field(tag: &'static str) -> Self {
        Self::Tag(tag)
    }

    fn unknown_variant(_: &str, variants: &'static [&'static str]) -> Self {
        Self::Variants(variants)
    }
}

impl Complaint {
    /// The complaint that follows this one.
    pub(super) fn provoke<'de>(self, visitor: impl Visitor<'de>) -> Self {
        let entry = if let Self::Tag(tag) = self { Some((tag, "\0")) } else { None };
        visitor.visit_map(MapDeserializer::new(entry.into_iter())).err().unwrap_or_default()
    }
}
