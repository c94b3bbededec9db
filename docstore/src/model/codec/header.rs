//! The start of a record: its encoding, and the version of the schema that it was written under.

use super::error::Damaged;
use super::format::{push_varint, take_varint};

const PLAIN: u8 = 1;
const WITH_RETIRED: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct RecordHeader {
    pub(crate) version: u32,
    /// The record may hold values of fields that its version no longer has.
    pub(crate) has_retired: bool,
}

impl RecordHeader {
    /// That of a record that was encoded from a struct.
    #[inline]
    pub(crate) fn plain(version: u32) -> Self {
        Self { version, has_retired: false }
    }

    /// Splits a record into its header and its fields.
    #[inline]
    pub(crate) fn split(record: &[u8]) -> Result<(Self, &[u8]), Damaged> {
        let [encoding @ (PLAIN | WITH_RETIRED), rest @ ..] = record else { return Err(Damaged) };
        let mut rest = rest;
        let version = take_varint(&mut rest)?;
        Ok((Self { version, has_retired: *encoding == WITH_RETIRED }, rest))
    }

    #[inline]
    pub(crate) fn push(self, out: &mut Vec<u8>) {
        out.push(if self.has_retired { WITH_RETIRED } else { PLAIN });
        push_varint(out, self.version as usize);
    }
}

/// The field that a record leaves out, since it is the record's key.
#[derive(Clone, Copy)]
pub(crate) struct IdField<'a> {
    pub(super) name: &'a str,
    /// How many maps serde has around it.
    pub(super) depth: u8,
}

impl<'a> IdField<'a> {
    /// `is_in_variant` is for an enum whose fields serde writes one level down.
    #[inline]
    pub(crate) fn new(name: &'a str, is_in_variant: bool) -> Self {
        Self { name, depth: 1 + u8::from(is_in_variant) }
    }

    /// Whether it is the field of this name inside this many maps.
    #[inline]
    pub(super) fn is(&self, name: &str, depth: usize) -> bool {
        depth == usize::from(self.depth) && self.name == name
    }
}

impl<'a, S: AsRef<str> + ?Sized> From<&'a S> for IdField<'a> {
    #[inline]
    fn from(name: &'a S) -> Self {
        Self::new(name.as_ref(), false)
    }
}
