//! What the writers that share a transaction have changed. When a later one fails, the transaction
//! is rolled back, and this puts the earlier ones into a new one.

use super::table::TableId;

/// Recording ends at this many bytes, and so does the sharing.
const LIMIT: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Redo {
    pub(super) is_recording: bool,
    steps: Vec<RedoEntry>,
    size: usize,
    /// How many of the steps are those of writers that succeeded.
    kept: usize,
}

pub(super) enum RedoEntry {
    Open(TableId),
    /// `None` removes the key.
    Set(TableId, Vec<u8>, Option<Vec<u8>>),
    Drop(TableId),
}

impl Redo {
    pub(super) fn set(&mut self, table: TableId, key: &[u8], value: Option<&[u8]>) {
        let size = key.len() + value.map_or(0, <[u8]>::len);
        self.record(size, || RedoEntry::Set(table, key.to_vec(), value.map(<[u8]>::to_vec)));
    }

    pub(super) fn record(&mut self, size: usize, step: impl FnOnce() -> RedoEntry) {
        if self.is_recording {
            self.size += size + size_of::<RedoEntry>();
            self.is_recording = self.size <= LIMIT;
            self.steps.extend(self.is_recording.then(step));
        }
    }

    pub(super) fn keep(&mut self) {
        self.kept = self.steps.len();
    }

    pub(super) fn into_kept(self) -> impl Iterator<Item = RedoEntry> {
        self.steps.into_iter().take(self.kept)
    }
}
