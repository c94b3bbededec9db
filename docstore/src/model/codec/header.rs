//! The header of a record (its encoding and schema version), and the id field that a record omits.

use super::error::Damaged;
use super::format::{push_varint, take_varint};

const PLAIN: u8 = 1;
const WITH_RETIRED: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct RecordHeader {
    pub(crate) version: u32,
    /// Whether the record may hold values of retired fields, which its version's struct lacks.
    pub(crate) has_retired: bool,
}

impl RecordHeader {
    /// Returns the header of a record that was encoded from a struct, and so has no retired fields.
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
    /// The number of maps around the field when serde writes the document.
    pub(super) depth: u8,
}

impl<'a> IdField<'a> {
    /// `is_in_variant` is true for an enum document whose fields serde writes one level down.
    #[inline]
    pub(crate) fn new(name: &'a str, is_in_variant: bool) -> Self {
        Self { name, depth: 1 + u8::from(is_in_variant) }
    }

    /// Returns whether the field `name`, inside `depth` maps, is the id field.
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
