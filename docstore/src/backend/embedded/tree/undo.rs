//! The undo log: the old value of each key that changed in a tree, so that a transaction can roll back
//! to a savepoint. redb's own savepoints can only be taken before a transaction's first change.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use super::table::TableId;
use crate::backend::embedded::changes::{self, Change};
use crate::error::{Error, Result};

/// Entries beyond this many bytes move to a temporary file. Unit tests reach that with few entries.
const MAX_IN_MEMORY: usize = if cfg!(test) { 4 << 10 } else { 4 << 20 };

/// The entries are bytes, and a position in the log counts the bytes before it.
#[derive(Default)]
pub(crate) struct UndoLog {
    file: Option<File>,
    /// The position at which each chunk in the file ends.
    chunk_ends: Vec<u64>,
    /// The entries that follow the last chunk.
    recent: Vec<u8>,
}

impl UndoLog {
    fn in_file(&self) -> u64 {
        self.chunk_ends.last().copied().unwrap_or(0)
    }

    pub(crate) fn position(&self) -> u64 {
        self.in_file() + self.recent.len() as u64
    }

    /// `value` is `None` if the key did not exist.
    pub(crate) fn record(
        &mut self,
        table: TableId,
        key: &[u8],
        value: Option<&[u8]>,
    ) -> Result<()> {
        Change::Entry { table, key, value, len: 0 }.push(&mut self.recent);
        if self.recent.len() < MAX_IN_MEMORY {
            return Ok(());
        }
        let start = self.in_file();
        // Where no temporary file can be made, the entries stay in memory.
        self.file = self.file.take().or_else(|| tempfile::tempfile().ok());
        if let Some(file) = &mut self.file {
            file.seek(SeekFrom::Start(start))
                .and_then(|_| file.write_all(&self.recent))
                .map_err(failed)?;
            self.chunk_ends.push(self.position());
            self.recent.clear();
        }
        Ok(())
    }

    /// Removes the entries from `position` on, and passes them to `restore`, latest first.
    pub(crate) fn undo(
        &mut self,
        position: u64,
        mut restore: impl FnMut(TableId, &[u8], Option<&[u8]>) -> Result<()>,
    ) -> Result<()> {
        loop {
            let undone = self.recent.split_off(position.saturating_sub(self.in_file()) as usize);
            for change in changes::decode(&undone).collect::<Result<Vec<_>>>()?.into_iter().rev() {
                if let Change::Entry { table, key, value, .. } = change {
                    restore(table, key, value)?;
                }
            }
            if position >= self.in_file() {
                return Ok(());
            }
            self.reload_last_chunk().map_err(failed)?;
        }
    }

    fn reload_last_chunk(&mut self) -> io::Result<()> {
        let (end, start) = (self.chunk_ends.pop().unwrap_or(0), self.in_file());
        self.recent.resize((end - start) as usize, 0);
        let Some(file) = &mut self.file else { return Ok(()) };
        file.seek(SeekFrom::Start(start)).and_then(|_| file.read_exact(&mut self.recent))
    }
}

fn failed(cause: io::Error) -> Error {
    let folder = std::env::temp_dir();
    Error::Io { action: format!("cannot keep undo data in {}", folder.display()), cause }
}
