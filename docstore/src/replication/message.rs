//! The messages of the protocol. The names and order of their fields and variants are the wire format.
//! They use no serde feature that needs a self-describing format.

use serde::{Deserialize, Serialize};

use super::wire::{Blob, Sha};
use crate::engine::feed::{FeedId, Position};
use crate::engine::revisions::Ancestry;
use crate::model::document::DocId;
use crate::model::revision_tree::RevisionState;
use crate::revision::Revision;

/// The most documents, revisions or pieces in one message.
pub(super) const MAX_ITEMS: usize = 10_000;

/// The most refused documents in a checkpoint.
pub(super) const MAX_REFUSED: usize = 1_000;

/// An answer stops adding revisions or attachment content once it has this many bytes.
pub(super) const BYTE_BUDGET: usize = 4 << 20;

/// A revision is sent with its ancestors, back to a generation that is a multiple of this. These cuts
/// stay in place as the history grows, so an interrupted transfer can reuse what it has sent.
pub(super) const LINE_STRIDE: u64 = 1_000;

/// Like `LINE_STRIDE`, for each segment of older ancestors.
pub(super) const ANCESTORS_STRIDE: u64 = 10_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum RequestKind {
    Describe,
    /// Waits until the replicated collections, in order of name, are no longer at these positions.
    Wait {
        seen: Vec<Position>,
        milliseconds: u32,
    },
    /// Runs an operation on one collection. `expects` is the collection's position in the last response.
    /// A feed that has never been at that position was restored or replaced during the replication.
    In {
        collection: String,
        expects: Position,
        step: Operation,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum ResponseKind {
    Collections(Vec<CollectionInfo>),
    Waited { has_changed: bool },
    At { position: Position, answer: Answer },
}

/// A replicated collection.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct CollectionInfo {
    pub(super) name: String,
    /// The last position of each epoch of its feed, latest first.
    pub(super) epochs: Vec<Position>,
    pub(super) migrations: Vec<String>,
}

impl CollectionInfo {
    pub(super) fn position(&self) -> Position {
        self.epochs.first().copied().unwrap_or_default()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Operation {
    /// Finds the latest checkpoint from which a source with these epochs can resume.
    FindCheckpoint {
        filter: Sha,
        epochs: Vec<Position>,
    },
    /// Lists the feed. `filter` is a list of filters as JSON, because the JSON parser limits their
    /// nesting. An excluded document is listed only if `with_excluded` is set or it has been purged.
    Changes {
        since: u64,
        limit: u32,
        filter: String,
        with_excluded: bool,
    },
    /// Like `Changes`, but lists the rows that still have these sequences.
    ChangesAt {
        sequences: Vec<u64>,
        filter: String,
        with_excluded: bool,
    },
    RevisionDiff(Vec<LeafSet>),
    BulkGet(Vec<RevisionRequest>),
    /// `schema` is the fingerprint of the schema that the bodies follow.
    BulkPut {
        schema: Sha,
        revisions: Vec<WireRevision>,
    },
    GetContent(Vec<ContentRequest>),
    PutContent(Vec<ContentPiece>),
    /// Fetches the ancestors of each revision.
    GetAncestors(Vec<(WireId, Revision)>),
    PutAncestors(Vec<WireAncestry>),
    /// Raises each document's purge count to this number.
    Purge(Vec<(WireId, u64)>),
    /// Announces the eviction of each document that still has this sequence.
    MarkLeaving(Vec<(WireId, u64)>),
    Evict {
        filter: Sha,
        documents: Vec<Eviction>,
    },
    SaveCheckpoint {
        filter: Sha,
        checkpoint: Checkpoint,
        replaces: Option<Position>,
        /// The target's sequence when the replication looked for its checkpoint.
        began: u64,
        /// Whether the replication evicts what its filter excludes.
        evicts: bool,
    },
}

impl Operation {
    pub(super) fn is_write(&self) -> bool {
        matches!(
            self,
            Self::BulkPut { .. }
                | Self::PutContent(_)
                | Self::PutAncestors(_)
                | Self::Purge(_)
                | Self::MarkLeaving(_)
                | Self::Evict { .. }
                | Self::SaveCheckpoint { .. }
        )
    }
}

/// The result of an `Operation`. A list has one item for each item of the operation, in order, except
/// that `Revisions`, `Content` and `Ancestors` may stop early.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Answer {
    Checkpoint(Option<Checkpoint>),
    /// `reached` is the last sequence that was examined.
    Changes {
        entries: Vec<WireChange>,
        reached: u64,
    },
    Missing(Vec<RevsDiff>),
    Revisions {
        schema: Sha,
        found: Vec<FetchOutcome>,
    },
    Stored(Vec<PutOutcome>),
    /// An item is `None` if its revision is no longer a leaf.
    Content(Vec<Option<Blob>>),
    Ancestors(Vec<Ancestry>),
    /// For each segment, the revision whose ancestors must be sent next, if there is one.
    LacksAncestors(Vec<Option<Revision>>),
    /// The number of documents that were evicted.
    Evicted(u32),
    Done,
}

/// How far a target has replicated a source's feed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Checkpoint {
    /// The source's latest position. A row moves when its document is written, so `since` is not valid
    /// for a copy of the source that diverged before this position.
    pub(super) at: Position,
    /// The target has every revision that the feed listed up to this sequence, except at `refused`.
    pub(super) since: u64,
    pub(super) refused: Vec<u64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum WireId {
    Text(String),
    Unsigned(u64),
    Negative(i64),
}

impl WireId {
    pub(super) fn of(id: &DocId<'_>) -> Self {
        match *id {
            DocId::Integer(number) if number < 0 => Self::Negative(number as i64),
            DocId::Integer(number) => Self::Unsigned(number as u64),
            _ => Self::Text(id.to_string()),
        }
    }

    pub(super) fn id(&self) -> DocId<'_> {
        match self {
            Self::Text(text) => DocId::Text(text.into()),
            Self::Unsigned(number) => DocId::Integer((*number).into()),
            Self::Negative(number) => DocId::Integer((*number).into()),
        }
    }

    pub(super) fn feed_id(&self) -> FeedId {
        FeedId::of(&self.id())
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct LeafSet {
    pub(super) id: WireId,
    pub(super) revisions: Vec<Revision>,
    /// How many times the document has been purged.
    pub(super) purges: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct WireChange {
    pub(super) sequence: u64,
    pub(super) leaves: LeafSet,
    pub(super) selection: Selection,
}

/// The result of a replication's filter for one document.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Selection {
    /// The document matches the filter, or is deleted.
    Included,
    Excluded,
    /// The document has been evicted from the source, which has at most tombstones of it.
    Evicted,
}

/// The answer to a revs diff: how a replica's document compares with another replica's leaves.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct RevsDiff {
    /// The offered leaves that the replica neither has nor knows a child of. Empty if the replica has
    /// the higher purge count.
    pub(super) missing: Vec<Revision>,
    /// The replica's own leaves.
    pub(super) leaves: Vec<RevisionState>,
    /// The replica's revisions whose parents it does not know.
    pub(super) orphans: Vec<Revision>,
    pub(super) purges: u64,
    /// The document's sequence in the replica's feed, or zero.
    pub(super) sequence: u64,
    /// The replica may be about to evict the document.
    pub(super) is_leaving: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct RevisionRequest {
    pub(super) id: WireId,
    pub(super) revision: Revision,
    /// The revision's ancestors are needed only back to one of these.
    pub(super) known: Vec<Revision>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum FetchOutcome {
    Found(WireRevision),
    /// The revision is no longer a leaf, so its document has a later row in the feed.
    Superseded,
    Unreadable(String),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct WireRevision {
    pub(super) id: WireId,
    /// The revision and its ancestors, newest first.
    pub(super) line: Vec<RevisionState>,
    /// The sender knows older ancestors than those in `line`.
    pub(super) has_more: bool,
    /// The sender's purge count for the document.
    pub(super) purges: u64,
    /// The fields as a map in the stored encoding, with every name written out. `None` for a tombstone.
    pub(super) body: Option<Blob>,
    pub(super) attachments: Vec<AttachmentStub>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct WireAncestry {
    pub(super) id: WireId,
    pub(super) ancestry: Ancestry,
}

/// A document to evict from the target. The source has each of its live leaves, or a descendant.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Eviction {
    pub(super) id: WireId,
    /// The document's sequence in the target's feed. A document that has been written since is kept.
    pub(super) sequence: u64,
    /// The document's leaves that are also leaves at the source. Only these may be received again.
    pub(super) current: Vec<Revision>,
}

/// An attachment without its content.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct AttachmentStub {
    pub(super) name: String,
    pub(super) media_type: String,
    pub(super) size: u64,
    pub(super) sha256: Sha,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum PutOutcome {
    Stored,
    Known,
    Refused(String),
    /// The target first needs the content of these attachments, each from this offset on.
    Lacks(Vec<(String, u64)>),
    /// The target first needs the ancestors of this ancestor.
    LacksAncestors(Revision),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct ContentRequest {
    pub(super) id: WireId,
    pub(super) revision: Revision,
    pub(super) name: String,
    pub(super) offset: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct ContentPiece {
    /// The document that the content belongs to. `purges` is the sender's purge count for it.
    pub(super) id: WireId,
    pub(super) purges: u64,
    pub(super) sha256: Sha,
    pub(super) offset: u64,
    pub(super) bytes: Blob,
}
