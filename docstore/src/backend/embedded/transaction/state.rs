//! The state that the successive writers of one transaction share.

use std::io;

use crate::backend::embedded::layer::Layer;
use crate::backend::embedded::log;
use crate::backend::embedded::queue::Queue;
use crate::backend::embedded::tree::TableId;
use crate::error::{Error, Result};

pub(in crate::backend::embedded) struct TransactionState {
    pub(crate) layer: Layer,
    /// The number that the commit will have.
    pub(crate) commit: u64,
    /// The changes so far, after room for a header. It is incomplete once `is_logged` is false.
    pub(crate) record: Vec<u8>,
    /// Whether the transaction may still be committed to the log.
    pub(crate) is_logged: bool,
    pub(super) max_record: usize,
    /// The tables that were opened but do not exist yet. Only a direct commit can create them.
    pub(crate) new_tables: Vec<TableId>,
    pub(super) queues: Vec<Queue>,
    /// The tables whose queue has ended.
    pub(super) unqueued: Vec<TableId>,
    /// The memory that its changes take. Once it is direct, this counts all of the layer and the queues.
    pub(super) buffered: usize,
    /// The most that they may take then.
    pub(super) budget: usize,
    /// The error message of the change that poisoned the transaction, if any.
    pub(super) poison: Option<String>,
}

impl TransactionState {
    pub(crate) fn new(layer: Layer, commit: u64, max_record: usize) -> Self {
        let (new_tables, queues, unqueued, buffered, budget, poison) = Default::default();
        let (record, is_logged) = (log::new_record(), true);
        Self {
            layer,
            commit,
            record,
            is_logged,
            max_record,
            new_tables,
            queues,
            unqueued,
            buffered,
            budget,
            poison,
        }
    }

    /// Forgets that the transaction has failed or become direct. The caller restores its changes.
    pub(crate) fn resume_logging(&mut self) {
        self.queues.clear();
        (self.is_logged, self.buffered, self.poison) = (true, 0, None);
    }

    #[inline]
    pub(super) fn queue(&self, id: TableId) -> Option<&Queue> {
        self.queues.iter().find(|queue| queue.table == id)
    }

    /// Returns the memory that each table's changes take, in the layer and in its queue.
    pub(super) fn sizes(&self) -> impl Iterator<Item = (usize, TableId)> {
        let queued = self.queues.iter().map(|queue| (queue.size(), queue.table));
        self.layer.tables().map(|(id, changes)| (changes.size, *id)).chain(queued)
    }

    pub(super) fn measure(&mut self) {
        self.buffered = self.sizes().map(|(size, _)| size).sum();
    }

    #[inline]
    pub(crate) fn require_unpoisoned(&self) -> Result<()> {
        match &self.poison {
            None => Ok(()),
            Some(cause) => Err(Error::Io {
                action: "the transaction was rolled back after an earlier failure".to_owned(),
                cause: io::Error::other(cause.clone()),
            }),
        }
    }
}
