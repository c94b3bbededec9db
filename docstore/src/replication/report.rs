//! What a replication did.

use std::fmt;

use crate::revision::Revision;

/// What a [`Replication`](super::Replication) did.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Report {
    /// How many revisions the target has stored.
    pub sent: u64,
    /// How many the source has, if the replication goes both ways.
    pub received: u64,
    /// How many documents a purge was passed on for, either way.
    pub purged: u64,
    /// How many documents were not taken, because the receiving side has had a purge of them that
    /// the sending side had not.
    pub blocked_by_purge: u64,
    /// How many documents have left the target, by [`evict`](super::Replication::evict).
    pub evicted: u64,
    /// How many documents were compared.
    pub compared: u64,
    /// How many bytes of attachments were carried.
    pub attachment_bytes: u64,
    /// The revisions that could not be stored. Each later run tries them again.
    pub refused: Vec<RefusedRevision>,
    /// The collections that were left out, since the other replica does not replicate them.
    pub unmatched: Vec<String>,
}

impl Report {
    /// Whether nothing was refused or left out.
    pub fn is_complete(&self) -> bool {
        self.refused.is_empty() && self.unmatched.is_empty()
    }

    /// Whether any document was changed or held back.
    pub(super) fn has_news(&self) -> bool {
        self.sent + self.received + self.purged + self.blocked_by_purge + self.evicted > 0
            || !self.refused.is_empty()
    }

    /// A replication that goes both ways may have met a thing twice.
    pub(super) fn without_repeats(mut self) -> Self {
        self.refused.sort_by(|a, b| a.place().cmp(&b.place()));
        self.refused.dedup_by(|a, b| a.place() == b.place());
        self.unmatched.sort_unstable();
        self.unmatched.dedup();
        self
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { sent, received, refused, unmatched, .. } = self;
        write!(f, "revisions: {sent} sent, {received} received, {} refused", refused.len())?;
        for (count, what) in [
            (self.purged, "purged"),
            (self.blocked_by_purge, "blocked by a purge"),
            (self.evicted, "evicted"),
        ] {
            if count > 0 {
                write!(f, "\ndocuments {what}: {count}")?;
            }
        }
        refused.iter().try_for_each(|refused| write!(f, "\n{refused}"))?;
        unmatched.iter().try_for_each(|name| write!(f, "\nonly one side replicates {name}"))
    }
}

/// A revision that a replica could not take, as when it breaks a rule of that replica's schema.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct RefusedRevision {
    /// The collection.
    pub collection: String,
    /// The document.
    pub id: String,
    /// The revision.
    pub revision: Revision,
    /// Whether it was on its way back, from the target to the source.
    pub is_inbound: bool,
    /// Why it was refused.
    pub reason: String,
}

impl RefusedRevision {
    fn place(&self) -> impl Ord {
        (self.is_inbound, &self.collection, &self.id, self.revision)
    }
}

impl fmt::Display for RefusedRevision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { collection, id, revision, is_inbound, reason } = self;
        let (side, generation) =
            (if *is_inbound { "source" } else { "target" }, revision.generation());
        write!(f, "the {side} lacks generation {generation} of {id:?} in {collection}: {reason}")
    }
}
