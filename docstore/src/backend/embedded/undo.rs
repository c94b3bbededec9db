//! The undo log: the old value of each changed key, so that a transaction can roll back to a savepoint.
//! redb's own savepoints can only be taken before a transaction's first change.

use super::table::TableId;

/// Records changes only while a savepoint is open.
#[derive(Default)]
pub(super) struct UndoLog {
    entries: Vec<UndoEntry>,
    depth: usize,
}

pub(super) struct UndoEntry {
    pub(super) table: TableId,
    pub(super) key: Vec<u8>,
    /// The old value, or `None` if the key did not exist.
    pub(super) value: Option<Vec<u8>>,
}

impl UndoLog {
    pub(super) fn is_recording(&self) -> bool {
        self.depth > 0
    }

    pub(super) fn record(&mut self, table: TableId, key: &[u8], value: Option<Vec<u8>>) {
        if self.is_recording() {
            self.entries.push(UndoEntry { table, key: key.to_vec(), value });
        }
    }

    /// Opens a savepoint, and returns its position in the log.
    pub(super) fn open(&mut self) -> usize {
        self.depth += 1;
        self.entries.len()
    }

    /// Closes the innermost savepoint. Its entries stay while an enclosing savepoint may need them.
    pub(super) fn close(&mut self) {
        self.depth -= 1;
        if self.depth == 0 {
            self.entries = Vec::new();
        }
    }

    /// Removes and returns the entries from position `start` on, latest first.
    pub(super) fn take_since(&mut self, start: usize) -> impl Iterator<Item = UndoEntry> + use<> {
        self.entries.split_off(start).into_iter().rev()
    }
}
