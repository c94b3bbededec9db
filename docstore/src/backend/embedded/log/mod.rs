//! The log, which makes a small commit durable with one write and one sync.
//!
//! The log lies inside the database's file, in two *extents* that redb has allocated. Records are
//! appended to one extent until it is full, and then to the other. One filling of an extent is a
//! *segment*. A checkpoint copies a full segment's changes into the trees, which frees its extent.

mod append;
mod layout;
mod record;
mod replay;

pub(super) use self::layout::{Extent, LogLayout};
pub(super) use self::record::{Position, changes_of, new_record, prepend_changes};
pub(super) use self::replay::Ending;
use super::file::FileHandle;
use super::layer::{Layer, SpareLayer};

#[derive(Clone, Copy)]
pub(super) struct Log<'a> {
    pub(super) file: &'a FileHandle,
    pub(super) layout: &'a LogLayout,
}

/// The end of the log, where the next record goes.
#[derive(Clone, Copy, Default)]
pub(super) struct Tail {
    pub(super) position: Position,
    /// The address up to which the log is known to be on the disk.
    pub(super) synced: u64,
}

/// What the log holds, as far as it has been read or written.
#[derive(Default)]
pub(super) struct LogContent {
    pub(super) layer: Layer,
    pub(super) spare: Option<SpareLayer>,
    /// The number of the layer's last commit.
    pub(super) commit: u64,
    pub(super) tail: Tail,
    pub(super) full_segment: Option<FullSegment>,
    /// Whether the layer has a commit whose sync may have failed, or whose writer stopped before it.
    pub(super) is_unconfirmed: bool,
}

/// A segment that awaits its checkpoint.
#[derive(Clone)]
pub(super) struct FullSegment {
    pub(super) salt: u64,
    /// The layer and its last commit, as they were at the end of the segment.
    pub(super) layer: Layer,
    pub(super) commit: u64,
    /// The start of the following segment.
    pub(super) next: Position,
}

impl LogContent {
    pub(super) fn starting_at(position: Position, commit: u64) -> Self {
        Self { tail: Tail { position, synced: position.address() }, commit, ..Self::default() }
    }

    /// Records that the segment is full, and that the log goes on at `next`.
    pub(super) fn end_segment(&mut self, salt: u64, next: Position) {
        let (layer, commit) = (self.layer.clone(), self.commit);
        self.full_segment = Some(FullSegment { salt, layer, commit, next });
    }
}
