//! What a document's feed entry notes about purges, evictions and orphans. Usually that is nothing.

use crate::model::codec::{Damaged, push_part, take_part};
use crate::revision::Revision;

/// The first byte of a status. An entry without a status starts with its tree, and so with 0 or 1.
const MARKER: u8 = 2;

#[derive(Clone, Default, PartialEq)]
pub(crate) struct Status {
    /// How many times the document has been purged. Every replica erases content with a lower count.
    pub(crate) purges: u64,
    /// The last change was a purge made in this file, so another purge would find nothing to erase.
    pub(crate) is_just_purged: bool,
    /// A filter has evicted the document from this file, and no live revision has arrived since.
    pub(crate) is_evicted: bool,
    /// An eviction has been announced since the last change, so no other replica may rely on this copy.
    pub(crate) is_leaving: bool,
    /// The evicted leaves: archived revisions with no known child, which may be received again.
    pub(crate) evicted: Vec<Revision>,
    /// The archived revisions whose parents are not known in this file.
    pub(crate) orphans: Vec<Revision>,
}

impl Status {
    pub(super) fn take(bytes: &mut &[u8]) -> Result<Self, Damaged> {
        let [MARKER, rest @ ..] = *bytes else { return Ok(Self::default()) };
        let (&flags, rest) = rest.split_first().ok_or(Damaged)?;
        let (&purges, rest) = rest.split_first_chunk().ok_or(Damaged)?;
        *bytes = rest;
        Ok(Self {
            purges: u64::from_be_bytes(purges),
            is_just_purged: flags & 1 != 0,
            is_evicted: flags & 2 != 0,
            is_leaving: flags & 4 != 0,
            evicted: take_revisions(bytes)?,
            orphans: take_revisions(bytes)?,
        })
    }

    pub(super) fn push(&self, out: &mut Vec<u8>) {
        if *self == Self::default() {
            return;
        }
        let [purged, evicted, leaving] =
            [self.is_just_purged, self.is_evicted, self.is_leaving].map(u8::from);
        out.extend([MARKER, purged | evicted << 1 | leaving << 2]);
        out.extend(self.purges.to_be_bytes());
        for revisions in [&self.evicted, &self.orphans] {
            let mut list = Vec::new();
            revisions.iter().for_each(|revision| push_part(&mut list, &revision.to_bytes()));
            push_part(out, &list);
        }
    }

    /// Returns whether a purge or an eviction explains why the entry's tree may be empty.
    pub(crate) fn explains_absence(&self) -> bool {
        self.purges > 0 || self.is_evicted
    }
}

fn take_revisions(bytes: &mut &[u8]) -> Result<Vec<Revision>, Damaged> {
    let (mut list, mut revisions) = (take_part(bytes)?, Vec::new());
    while !list.is_empty() {
        revisions.push(Revision::from_bytes(take_part(&mut list)?).ok_or(Damaged)?);
    }
    Ok(revisions)
}
