//! What changes replaced, so that part of a transaction can be undone. redb's own savepoints
//! can only be taken before a transaction's first change.

use super::table::TableId;

/// It records only while a savepoint is open.
#[derive(Default)]
pub(super) struct Journal {
    entries: Vec<Replaced>,
    open: usize,
}

pub(super) struct Replaced {
    pub(super) table: TableId,
    pub(super) key: Vec<u8>,
    /// `None` if the key was not there.
    pub(super) value: Option<Vec<u8>>,
}

impl Journal {
    pub(super) fn is_recording(&self) -> bool {
        self.open > 0
    }

    pub(super) fn record(&mut self, table: TableId, key: &[u8], value: Option<Vec<u8>>) {
        if self.is_recording() {
            self.entries.push(Replaced { table, key: key.to_vec(), value });
        }
    }

    /// Opens a savepoint, and gives its place.
    pub(super) fn open(&mut self) -> usize {
        self.open += 1;
        self.entries.len()
    }

    /// Closes the latest savepoint. Those around it may still need its entries.
    pub(super) fn close(&mut self) {
        self.open -= 1;
        if self.open == 0 {
            self.entries = Vec::new();
        }
    }

    /// Takes the entries since a place, latest first.
    pub(super) fn take_since(&mut self, place: usize) -> impl Iterator<Item = Replaced> + use<> {
        self.entries.split_off(place).into_iter().rev()
    }
}
