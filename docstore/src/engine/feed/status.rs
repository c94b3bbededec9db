//! What a document's entry in the feed holds beside its tree. For most documents that is nothing.

use crate::model::codec::{Damaged, push_part, take_part};
use crate::revision::Revision;

/// A tree starts with 0 or 1, so this byte tells that a status comes first.
const MARKER: u8 = 2;

#[derive(Clone, Default, PartialEq)]
pub(crate) struct Status {
    /// How often the document has been purged. Content that was written under a lower count is
    /// erased, wherever it is.
    pub(crate) purges: u64,
    /// The last change was a purge made in this file, so another would find nothing to erase.
    pub(crate) is_just_purged: bool,
    /// A filter has taken the document out of this file, and no live revision has come since.
    pub(crate) is_evicted: bool,
    /// An eviction has been announced since the last change, so no other replica may rely on this copy.
    pub(crate) is_leaving: bool,
    /// The archived revisions that have no known child. They were evicted, and may come again.
    pub(crate) evicted: Vec<Revision>,
    /// The archived revisions that have a parent which is not known here.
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

    /// Whether the entry has a reason to exist even if its tree is empty.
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
