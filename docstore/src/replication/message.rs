//! The messages, as plain data. Their form is part of the protocol, and they use nothing that
//! needs a self-describing format.

use serde::{Deserialize, Serialize};

use super::wire::{Blob, Sha};
use crate::engine::feed::{FeedId, Position};
use crate::engine::revisions::Ancestry;
use crate::model::document::DocId;
use crate::model::revision_tree::RevisionState;
use crate::revision::Revision;

/// The most documents, revisions or pieces in one message.
pub(crate) const MAX_ITEMS: usize = 10_000;

/// The most refused documents in a checkpoint.
pub(crate) const MAX_REFUSED: usize = 1_000;

/// An answer takes no further revision or content once it has this many bytes.
pub(super) const BYTE_BUDGET: usize = 4 << 20;

/// A revision comes with its ancestors up to a generation that is a multiple of this. The cuts stay
/// in place as the document grows, so a transfer that was broken off can use what it has sent.
pub(super) const LINE_STRIDE: u64 = 1_000;

/// The same for each stretch of older ancestors.
pub(super) const ANCESTORS_STRIDE: u64 = 10_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Ask {
    Describe,
    /// Until the replicated collections, in order of name, are no longer at these positions.
    Wait {
        seen: Vec<Position>,
        milliseconds: u32,
    },
    /// `expects` is the collection's position in the last reply. A file that has not passed it has
    /// taken the place of the one that the replication began with.
    In {
        collection: String,
        expects: Position,
        step: Operation,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Reply {
    Collections(Vec<Description>),
    Waited { has_changed: bool },
    At { position: Position, answer: Answer },
}

/// A replicated collection.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Description {
    pub(crate) name: String,
    /// Where its epochs end, latest first.
    pub(crate) epochs: Vec<Position>,
    pub(crate) migrations: Vec<String>,
}

impl Description {
    pub(crate) fn position(&self) -> Position {
        self.epochs.first().copied().unwrap_or_default()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Operation {
    /// The latest one that a source with these epochs can go on from.
    FindCheckpoint {
        filter: Sha,
        epochs: Vec<Position>,
    },
    /// `filter` is a list of filters as JSON, whose reader bounds their nesting. A document that
    /// it excludes is listed only `with_excluded`, or if it has been purged.
    Changes {
        since: u64,
        limit: u32,
        filter: String,
        with_excluded: bool,
    },
    /// The entries that still have these sequences.
    ChangesAt {
        sequences: Vec<u64>,
        filter: String,
        with_excluded: bool,
    },
    RevisionDiff(Vec<Leaves>),
    BulkGet(Vec<Wanted>),
    /// `schema` is the fingerprint of the one that the bodies have.
    BulkPut {
        schema: Sha,
        revisions: Vec<Revised>,
    },
    GetContent(Vec<Place>),
    PutContent(Vec<Piece>),
    /// The past of each of these revisions.
    GetAncestors(Vec<(WireId, Revision)>),
    PutAncestors(Vec<Ancestors>),
    /// Brings each document up to this count of purges.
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
    pub(crate) fn is_write(&self) -> bool {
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

/// A list has one item for each of the step's, in order. `Revisions`, `Content` and `Ancestors`
/// may stop short.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Answer {
    Checkpoint(Option<Checkpoint>),
    /// `reached` is the last sequence that was looked at.
    Changes {
        entries: Vec<Listed>,
        reached: u64,
    },
    Missing(Vec<Lack>),
    Revisions {
        schema: Sha,
        found: Vec<Fetched>,
    },
    Stored(Vec<Outcome>),
    /// `None` where the revision is no longer a leaf.
    Content(Vec<Option<Blob>>),
    Ancestors(Vec<Ancestry>),
    /// The revision whose ancestors are to come next, if any are.
    LacksAncestors(Vec<Option<Revision>>),
    /// How many documents.
    Evicted(u32),
    Done,
}

/// What a target has got from a source.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    /// The source's latest position. An entry moves when its document is written, so `since` means
    /// nothing for a copy of the source that parted from it before this.
    pub(crate) at: Position,
    /// It has all that the entries up to here listed, except those at `refused`.
    pub(crate) since: u64,
    pub(crate) refused: Vec<u64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum WireId {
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

    pub(crate) fn id(&self) -> DocId<'_> {
        match self {
            Self::Text(text) => DocId::Text(text.into()),
            Self::Unsigned(number) => DocId::Integer((*number).into()),
            Self::Negative(number) => DocId::Integer((*number).into()),
        }
    }

    pub(crate) fn in_feed(&self) -> FeedId {
        FeedId::of(&self.id())
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Leaves {
    pub(crate) id: WireId,
    pub(crate) revisions: Vec<Revision>,
    /// How often the document has been purged.
    pub(crate) purges: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Listed {
    pub(crate) sequence: u64,
    pub(crate) leaves: Leaves,
    pub(crate) selection: Selection,
}

/// What a filter makes of a document.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Selection {
    /// It matches, or is deleted.
    Included,
    Excluded,
    /// It has been evicted from the source, which has at most tombstones of it.
    Evicted,
}

/// How a replica's document stands to some leaves of another's.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Lack {
    /// Those that it neither has nor knows a child of. None, if it has had more purges.
    pub(crate) missing: Vec<Revision>,
    /// Its own leaves.
    pub(crate) leaves: Vec<RevisionState>,
    /// Its revisions whose parents it does not know.
    pub(crate) orphans: Vec<Revision>,
    pub(crate) purges: u64,
    /// Its place in its own feed, or zero.
    pub(crate) sequence: u64,
    /// It may be about to evict the document.
    pub(crate) is_leaving: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Wanted {
    pub(crate) id: WireId,
    pub(crate) revision: Revision,
    /// Its ancestors are wanted only up to one of these.
    pub(crate) known: Vec<Revision>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Fetched {
    Found(Revised),
    /// It is no longer a leaf, so its document has a later entry in the feed.
    Superseded,
    Unreadable(String),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Revised {
    pub(crate) id: WireId,
    /// The revision and its ancestors, newest first.
    pub(crate) line: Vec<RevisionState>,
    /// The sender knows older ancestors than those in `line`.
    pub(crate) has_more: bool,
    /// How often the sender's document has been purged.
    pub(crate) purges: u64,
    /// Its fields as a map in the stored encoding, with every name written out. A tombstone has none.
    pub(crate) body: Option<Blob>,
    pub(crate) attachments: Vec<Stub>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Ancestors {
    pub(crate) id: WireId,
    pub(crate) ancestry: Ancestry,
}

/// A document that is to leave the target. The source has each of its live leaves, or a descendant.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Eviction {
    pub(crate) id: WireId,
    /// Its place in the target's feed. If it has been written since, it stays.
    pub(crate) sequence: u64,
    /// Those of its leaves that are leaves at the source too. Only these may come again.
    pub(crate) current: Vec<Revision>,
}

/// An attachment without its content.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Stub {
    pub(crate) name: String,
    pub(crate) media_type: String,
    pub(crate) size: u64,
    pub(crate) sha256: Sha,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Outcome {
    Stored,
    Known,
    Refused(String),
    /// The content of the attachments with these names, from these offsets on.
    Lacks(Vec<(String, u64)>),
    /// The ancestors of this one of its ancestors.
    LacksAncestors(Revision),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Place {
    pub(crate) id: WireId,
    pub(crate) revision: Revision,
    pub(crate) name: String,
    pub(crate) offset: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Piece {
    /// The document that it is for, and how often the sender has purged that.
    pub(crate) id: WireId,
    pub(crate) purges: u64,
    pub(crate) sha256: Sha,
    pub(crate) offset: u64,
    pub(crate) bytes: Blob,
}
