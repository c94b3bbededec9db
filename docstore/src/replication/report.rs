//! What a replication did.

use std::fmt;

use crate::revision::Revision;

/// What a [`Replication`](super::Replication) did.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Report {
    /// How many revisions the target has stored.
    pub sent: u64,
    /// How many revisions the source has stored, if the replication goes both ways.
    pub received: u64,
    /// How many purges of a document were passed on, in either direction.
    pub purged: u64,
    /// How many documents were not copied, because the receiver has had a purge that the sender has not.
    pub blocked_by_purge: u64,
    /// How many documents [`evict`](super::Replication::evict) has removed from the target.
    pub evicted: u64,
    /// How many documents were compared.
    pub compared: u64,
    /// How many bytes of attachments were transferred.
    pub attachment_bytes: u64,
    /// The revisions that could not be stored. Each later run tries them again.
    pub refused: Vec<RefusedRevision>,
    /// The collections that were skipped, because only one side replicates them.
    pub unmatched: Vec<String>,
}

impl Report {
    /// Returns whether no revision was refused and no collection was skipped.
    pub fn is_complete(&self) -> bool {
        self.refused.is_empty() && self.unmatched.is_empty()
    }

    /// Returns whether any document was changed, blocked or refused.
    pub(super) fn has_activity(&self) -> bool {
        self.sent + self.received + self.purged + self.blocked_by_purge + self.evicted > 0
            || !self.refused.is_empty()
    }

    /// Removes duplicates, which arise when a replication goes both ways.
    pub(super) fn deduplicated(mut self) -> Self {
        self.refused.sort_by(|a, b| a.sort_key().cmp(&b.sort_key()));
        self.refused.dedup_by(|a, b| a.sort_key() == b.sort_key());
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

/// A revision that a replica could not store, for example because it breaks a rule of its schema.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct RefusedRevision {
    /// The name of the collection.
    pub collection: String,
    /// The id of the document.
    pub id: String,
    /// The revision.
    pub revision: Revision,
    /// Whether the revision was being copied from the target back to the source.
    pub is_inbound: bool,
    /// Why the revision was refused.
    pub reason: String,
}

impl RefusedRevision {
    fn sort_key(&self) -> impl Ord {
        (self.is_inbound, &self.collection, &self.id, self.revision)
    }
}

impl fmt::Display for RefusedRevision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { collection, id, revision, is_inbound, reason } = self;
        let side = if *is_inbound { "source" } else { "target" };
        let generation = revision.generation();
        write!(f, "the {side} lacks generation {generation} of {id:?} in {collection}: {reason}")
    }
}
