//! What a write must do besides, where other processes write to the file too.

use std::sync::{Arc, PoisonError};

use super::Engine;
use crate::backend::{self, META, Turn};
use crate::engine::write;
use crate::engine::writer::Writer;
use crate::error::{Error, Result};

impl Engine {
    /// Like `queue_write`, where other processes write too.
    pub(super) fn write_among_processes(
        &self,
        work: &mut dyn FnMut(Writer<'_>) -> Result<bool>,
    ) -> Result<()> {
        let mut rollback = StoreIdsOnDrop { engine: self, turn: None };
        let outcome = self.queue.write(self, &mut |transaction, issued| {
            let issued_before = issued.clone();
            let writer = self.writer(transaction, issued)?;
            backend::is_outdated(&writer.transaction.table(META), self.path())?;
            self.schema_guard.require(&writer.catalog)?;
            rollback.turn = self.store.keep_turn()?;
            let outcome = work(writer);
            rollback.turn.take_if(|_| matches!(outcome, Ok(true)) || *issued == issued_before);
            outcome
        });
        if let Err(Error::Io { .. } | Error::Locked { .. }) = outcome {
            // The cache may hold an uncommitted catalog, whose generation another process can now use.
            *self.catalog.lock().unwrap_or_else(PoisonError::into_inner) = Arc::default();
        }
        outcome
    }
}

/// Stores the ids that a rolled-back transaction has given to the app's structs. Another process would
/// otherwise generate them again, and saving such a struct would then overwrite that one's document.
struct StoreIdsOnDrop<'a> {
    engine: &'a Engine,
    /// Present if there may be such ids. It keeps the other processes out until they are stored.
    turn: Option<Turn>,
}

impl Drop for StoreIdsOnDrop<'_> {
    fn drop(&mut self) {
        let Self { engine, turn: Some(_) } = self else { return };
        // The app gets the error of its own transaction.
        let _ = engine.queue.write(*engine, &mut |transaction, issued| {
            let mut writer = engine.writer(transaction, issued)?;
            for collection in Arc::clone(&writer.catalog).collections() {
                let last = writer.issued.get(&collection.table).copied();
                last.map_or(Ok(()), |last| write::advance_sequence(&mut writer, collection, last))?;
            }
            writer.finish()
        });
    }
}
