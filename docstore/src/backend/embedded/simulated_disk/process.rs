//! A simulated process, and the faults that can happen to it.
//!
//! The threads of a killed process go on running, but every call that they make to the disk fails. Its
//! locks are gone at once, and what it has written stays in the cache.

use std::io;
use std::path::Path;
use std::sync::MutexGuard;
use std::thread::{self, ThreadId};

use super::handle::Handle;
use super::locks::Owner;
use super::{Disk, DiskOp, DiskState};
use crate::backend::embedded::connection::StoreSettings;
use crate::backend::embedded::error::convert;
use crate::backend::embedded::file::{BackendResult, DatabaseFile};
use crate::backend::embedded::open;
use crate::backend::embedded::store::Store;
use crate::error::Result;

/// A kill can interrupt a write between two pages of the cache.
const CACHE_PAGE: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fault {
    /// One operation fails.
    Transient,
    /// The operation and all the process's later ones fail, as on a full disk.
    Full,
    /// The process dies.
    Kill,
}

impl Fault {
    pub(crate) fn error(self) -> io::Error {
        match self {
            Self::Transient => io::Error::other("the disk failed"),
            Self::Full => io::ErrorKind::StorageFull.into(),
            Self::Kill => io::Error::other("the process was killed"),
        }
    }

    /// Returns the part of the operation that happens in spite of the fault.
    fn interrupt(self, operation: DiskOp) -> DiskOp {
        let (offset, mut data) = match operation {
            DiskOp::Write(offset, data) => (offset, data),
            DiskOp::Sync if self != Self::Kill => return DiskOp::FailedSync,
            _ => return DiskOp::Failed,
        };
        data.truncate(match self {
            Self::Kill => {
                ((offset + data.len() - 1) / CACHE_PAGE * CACHE_PAGE).saturating_sub(offset)
            }
            _ => data.len() / 2,
        });
        DiskOp::Write(offset, data)
    }
}

#[derive(Debug, Default)]
pub(super) struct ProcessState {
    planned: Option<PlannedFault>,
    struck: Option<Fault>,
    was_struck_in_checkpoint: bool,
    /// As on Linux, every process that had the file open learns of a failed sync at its own next sync.
    has_sync_error: bool,
    /// The threads of the background checkpoints that have reached the disk.
    checkpoints: Vec<ThreadId>,
    stalled_checkpoint: Option<usize>,
}

#[derive(Debug)]
struct PlannedFault {
    fault: Fault,
    /// How many more operations succeed.
    countdown: usize,
    counts_only_checkpoints: bool,
}

impl ProcessState {
    /// Counts an operation, and returns the fault that it meets.
    fn next_fault(&mut self, is_checkpoint: bool) -> Option<Fault> {
        if self.struck == Some(Fault::Full) {
            return self.struck;
        }
        let planned = self.planned.as_mut()?;
        if planned.counts_only_checkpoints && !is_checkpoint {
            return None;
        }
        if planned.countdown > 0 {
            planned.countdown -= 1;
            return None;
        }
        self.struck = self.planned.take().map(|planned| planned.fault);
        self.was_struck_in_checkpoint = is_checkpoint;
        self.struck
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Process {
    pub(super) disk: Disk,
    id: usize,
}

impl Disk {
    pub(crate) fn process(&self) -> Process {
        let processes = &mut self.state().processes;
        processes.push(ProcessState::default());
        Process { disk: self.clone(), id: processes.len() - 1 }
    }

    /// Returns how many background checkpoints have reached the disk.
    pub(crate) fn checkpoints(&self) -> usize {
        self.state().processes.iter().map(|process| process.checkpoints.len()).sum()
    }
}

impl Process {
    pub(crate) fn store(&self, settings: StoreSettings) -> Result<Store> {
        Store::new(open::file(self.file(), settings)?, settings)
    }

    pub(super) fn file(&self) -> DatabaseFile {
        let handle = || {
            let handles = &mut self.disk.state().handles;
            *handles += 1;
            Handle { process: self.clone(), owner: Owner { process: self.id, handle: *handles } }
        };
        DatabaseFile::new(handle(), handle(), Path::new("the test disk"))
    }

    /// Lets this many more of the process's writes, resizes and syncs succeed before the fault.
    pub(crate) fn fail_after(&self, operations: usize, fault: Fault) {
        self.plan(PlannedFault { fault, countdown: operations, counts_only_checkpoints: false });
    }

    /// Like `fail_after`, but counts only the operations of background checkpoints.
    pub(crate) fn fail_in_checkpoint(&self, operations: usize, fault: Fault) {
        self.plan(PlannedFault { fault, countdown: operations, counts_only_checkpoints: true });
    }

    fn plan(&self, planned: PlannedFault) {
        let process = &mut self.disk.state().processes[self.id];
        process.planned = process.struck.is_none().then_some(planned);
    }

    /// Makes the background checkpoint with this number, from 1, wait until the process is killed.
    /// Dropping the returned value kills it, so that a failed test does not hang when it closes its store.
    pub(crate) fn stall_checkpoint(&self, number: usize) -> impl Sized + use<> {
        struct KillOnDrop(Process);
        impl Drop for KillOnDrop {
            fn drop(&mut self) {
                self.0.kill();
            }
        }
        self.disk.state().processes[self.id].stalled_checkpoint = Some(number);
        KillOnDrop(self.clone())
    }

    pub(crate) fn kill(&self) {
        self.die(&mut self.disk.state());
    }

    /// Returns the fault that has happened to the process, if any.
    pub(crate) fn fault(&self) -> Option<Fault> {
        self.disk.state().processes[self.id].struck
    }

    /// Fails if the process is dead. What its threads go on to read or to return counts for nothing.
    pub(crate) fn require_alive(&self) -> Result<()> {
        self.state().map(drop).map_err(convert)
    }

    pub(crate) fn was_struck_in_checkpoint(&self) -> bool {
        self.disk.state().processes[self.id].was_struck_in_checkpoint
    }

    fn die(&self, state: &mut DiskState) {
        state.processes[self.id].struck = Some(Fault::Kill);
        state.locks.release_process(self.id);
        self.disk.0.released.notify_all();
    }

    /// Waits until `is_ready` returns true, and fails if the process is dead.
    pub(super) fn wait_until(
        &self,
        mut is_ready: impl FnMut(&mut DiskState) -> bool,
    ) -> io::Result<MutexGuard<'_, DiskState>> {
        let mut state = self.disk.state();
        while state.processes[self.id].struck != Some(Fault::Kill) {
            if is_ready(&mut state) {
                return Ok(state);
            }
            state = self.disk.0.released.wait(state).unwrap();
        }
        Err(Fault::Kill.error())
    }

    pub(super) fn state(&self) -> io::Result<MutexGuard<'_, DiskState>> {
        self.wait_until(|_| true)
    }

    pub(super) fn perform(&self, operation: DiskOp) -> BackendResult<()> {
        let thread = thread::current();
        let is_checkpoint = thread.name() == Some("docstore-checkpoint");
        let state = &mut *self.wait_until(|state| {
            let process = &mut state.processes[self.id];
            if is_checkpoint && !process.checkpoints.contains(&thread.id()) {
                process.checkpoints.push(thread.id());
            }
            // A commit waits for a write of the header and for a sync, so neither may stall.
            !is_checkpoint
                || matches!(operation, DiskOp::Write(0, _) | DiskOp::Sync)
                || process.stalled_checkpoint != Some(process.checkpoints.len())
        })?;
        let process = &mut state.processes[self.id];
        if matches!(operation, DiskOp::Sync) && std::mem::take(&mut process.has_sync_error) {
            (process.planned, process.struck) = (None, process.struck.or(Some(Fault::Transient)));
            state.history.push(DiskOp::Failed);
            return Err(Fault::Transient.error().into());
        }
        let fault = process.next_fault(is_checkpoint);
        let done = match fault {
            Some(fault) => fault.interrupt(operation),
            None => operation,
        };
        if matches!(done, DiskOp::FailedSync) {
            for (id, process) in state.processes.iter_mut().enumerate() {
                process.has_sync_error = id != self.id;
            }
        }
        done.apply(&mut state.bytes);
        state.history.push(done);
        if fault == Some(Fault::Kill) {
            self.die(state);
        }
        fault.map_or(Ok(()), |fault| Err(fault.error().into()))
    }
}
