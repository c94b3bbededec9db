//! The latest committed state that a store knows of: a snapshot of the trees, and the layer over it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::error::{catch_panic, convert};
use super::file::header::{self, FileHeader};
use super::file::{DatabaseFile, LockByte};
use super::layer::SpareLayer;
use super::log::{Ending, Log, LogContent, LogLayout, Position};
use super::shared::Shared;
use super::transaction::TransactionState;
use super::tree::TreeSnapshot;
use crate::error::Result;

/// How often a reader searches for damage behind an invalid record that stays at the end of the log.
const SEARCH_INTERVAL: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct Version {
    /// `None` until it is needed. A snapshot keeps redb from reusing pages.
    pub(super) trees: Option<Arc<TreeSnapshot>>,
    /// The header as it was just before `trees` was taken, if other processes may change it.
    pub(super) header: Option<FileHeader>,
    pub(super) layout: Option<LogLayout>,
    pub(super) log: LogContent,
    /// The changes of the deferred commits that the layer has, and the log does not yet.
    pub(super) unlogged: Vec<u8>,
    /// The last commit that a checkpoint has copied into the trees, if the layer still has its changes.
    folded: Option<u64>,
    /// Whether this store has a write transaction open, so that no other process can commit.
    pub(super) is_writing: bool,
    last_search: Option<Instant>,
}

/// Why the log is read.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Read,
    /// The caller has the turn, so no other process is in the middle of a commit.
    Write,
    /// Like `Read`, but always search for damage, as when the file is opened.
    Verify,
}

impl Version {
    /// Reads the log of a file that no process is writing.
    pub(super) fn recovered(file: &DatabaseFile, layout: Option<LogLayout>) -> Result<Self> {
        let Some(layout) = layout else { return Ok(Self::default()) };
        let mut content = LogContent::starting_at(layout.start, 0);
        let log = Log { file: &file.handle, layout: &layout };
        log.replay(&mut content, &|| true)?;
        log.require_complete(&mut content, &|| true)?;
        Ok(Self { layout: Some(layout), log: content, ..Self::default() })
    }

    pub(super) fn trees(&mut self, store: &Shared) -> Result<Arc<TreeSnapshot>> {
        match &self.trees {
            Some(trees) => Ok(Arc::clone(trees)),
            None => self.load_trees(store),
        }
    }

    /// Takes the latest snapshot of the trees, and drops from the layer what they now hold.
    pub(super) fn load_trees(&mut self, store: &Shared) -> Result<Arc<TreeSnapshot>> {
        self.trees = None;
        if let Some(file) = store.file()?.filter(|_| store.is_shared()) {
            self.header = Some(header::read(&file.handle).map_err(convert)?);
        }
        let trees = store.tree_snapshot(store.begin_read()?);
        let layout = catch_panic(|| LogLayout::read(&trees.transaction))?;
        let segment = self.log.tail.position.segment;
        match (self.layout, layout) {
            (Some(old), Some(new)) if old.salt == new.salt && new.start.segment <= segment => {
                if let Some(full) = self.log.full_segment.take_if(|_| new.start.segment == segment)
                {
                    self.folded = Some(full.commit);
                }
            }
            _ => {
                let start = layout.map(|layout| layout.start).unwrap_or_default();
                let layer = std::mem::take(&mut self.log.layer);
                (self.log, self.folded) = (LogContent::starting_at(start, self.log.commit), None);
                // The file has just been given a log, which those commits will start.
                if !self.unlogged.is_empty() {
                    self.log.layer = layer;
                }
            }
        }
        self.layout = layout;
        self.trim();
        Ok(Arc::clone(self.trees.insert(trees)))
    }

    /// Makes a transaction's layer the latest. `spare` is the old one, with the transaction's changes.
    pub(super) fn publish(
        &mut self,
        transaction: &mut TransactionState,
        spare: Option<SpareLayer>,
    ) {
        std::mem::swap(&mut self.log.layer, &mut transaction.layer);
        (self.log.commit, self.log.spare) = (transaction.commit, spare);
    }

    /// Starts over after a direct commit, which has left the trees complete and this log empty.
    pub(super) fn restart(&mut self, layout: Option<LogLayout>) {
        let log = LogContent::starting_at(Position::default(), self.log.commit);
        *self = Self { layout, log, is_writing: self.is_writing, ..Self::default() };
    }

    /// Syncs a log that a crash has left, and marks its end. The caller must be the only writer.
    pub(super) fn confirm_log(&mut self, file: &DatabaseFile) -> Result<()> {
        if let Some(layout) = &self.layout {
            self.log.tail = Log { file: &file.handle, layout }.confirm(self.log.tail)?;
            self.log.is_unconfirmed = false;
        }
        Ok(())
    }

    /// Drops from the layer what a checkpoint has copied. An open transaction is about to replace the
    /// layer with its own, so this then waits until that has ended.
    pub(super) fn trim(&mut self) {
        if let Some(commit) = self.folded.take_if(|_| !self.is_writing) {
            (self.log.layer, self.log.spare) = (self.log.layer.after(commit), None);
        }
    }

    /// Reads what other processes have committed, and returns how the log ends.
    ///
    /// A checkpoint frees an extent for new records, so what was read from the log counts only if the
    /// trees are still the latest afterwards.
    pub(super) fn catch_up(
        &mut self,
        store: &Shared,
        file: &DatabaseFile,
        purpose: Purpose,
    ) -> Result<Ending> {
        let is_abandoned = || match purpose {
            Purpose::Write => true,
            _ => !store.is_writable() && !file.locks.is_held_elsewhere(LockByte::Live),
        };
        loop {
            self.trees(store)?;
            let (layout, expected) = (self.layout, self.header);
            let is_current = || match expected {
                Some(expected) => {
                    header::read(&file.handle).map(|found| found == expected).map_err(convert)
                }
                None => catch_panic(|| Ok(LogLayout::read(&store.begin_read()?)? == layout)),
            };
            let log = layout.as_ref().map(|layout| Log { file: &file.handle, layout });
            let mut outcome =
                log.map_or(Ok(Ending::Clean), |log| log.replay(&mut self.log, &is_abandoned));
            if let (Some(log), Ok(ending)) = (log, &outcome)
                && !store.settings.salvage
                && self.is_search_due(*ending, purpose)
                && is_current()?
            {
                let searched = log.require_complete(&mut self.log, &is_abandoned);
                self.last_search =
                    (searched.is_ok() && *ending == Ending::Invalid).then(Instant::now);
                outcome = searched.and(outcome);
            }
            if is_current()? {
                return outcome;
            }
            self.trees = None;
        }
    }

    fn is_search_due(&self, ending: Ending, purpose: Purpose) -> bool {
        match purpose {
            Purpose::Verify => true,
            _ if ending != Ending::Invalid => false,
            Purpose::Write => true,
            Purpose::Read => self.last_search.is_none_or(|last| last.elapsed() > SEARCH_INTERVAL),
        }
    }
}
