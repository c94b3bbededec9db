//! The redo log: the changes of the writers that share a transaction. When one writer fails, the
//! transaction is aborted, and the earlier writers' changes are replayed in a new transaction.

use super::table::TableId;

/// Recording stops at this many bytes, after which no further writer can join the transaction.
const MAX_BYTES: usize = 1 << 20;

#[derive(Default)]
pub(super) struct RedoLog {
    pub(super) is_recording: bool,
    entries: Vec<RedoEntry>,
    size: usize,
    /// How many of the entries belong to writers that succeeded.
    kept: usize,
}

pub(super) enum RedoEntry {
    Open(TableId),
    /// `None` removes the key.
    Set(TableId, Vec<u8>, Option<Vec<u8>>),
    Drop(TableId),
}

impl RedoLog {
    pub(super) fn set(&mut self, table: TableId, key: &[u8], value: Option<&[u8]>) {
        let size = key.len() + value.map_or(0, <[u8]>::len);
        self.record(size, || RedoEntry::Set(table, key.to_vec(), value.map(<[u8]>::to_vec)));
    }

    pub(super) fn record(&mut self, size: usize, entry: impl FnOnce() -> RedoEntry) {
        if self.is_recording {
            self.size += size + size_of::<RedoEntry>();
            self.is_recording = self.size <= MAX_BYTES;
            self.entries.extend(self.is_recording.then(entry));
        }
    }

    pub(super) fn keep(&mut self) {
        self.kept = self.entries.len();
    }

    pub(super) fn into_kept(self) -> impl Iterator<Item = RedoEntry> {
        self.entries.into_iter().take(self.kept)
    }
}
