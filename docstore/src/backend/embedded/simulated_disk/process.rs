//! A simulated process, and its handles of the file.
//!
//! The threads of a killed process go on running, but every call that they make to the disk fails. Its
//! locks are gone at once, and what it has written stays in the cache.

use std::io;
use std::ops::Bound;
use std::path::Path;
use std::sync::MutexGuard;
use std::thread::{self, ThreadId};

use redb::StorageBackend;

use super::locks::{Owner, byte_range};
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
        let DiskOp::Write(offset, mut data) = operation else { return DiskOp::Failed };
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
    disk: Disk,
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
    pub(crate) fn stall_checkpoint(&self, number: usize) {
        self.disk.state().processes[self.id].stalled_checkpoint = Some(number);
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
    fn wait_until(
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

    fn state(&self) -> io::Result<MutexGuard<'_, DiskState>> {
        self.wait_until(|_| true)
    }

    fn perform(&self, operation: DiskOp) -> BackendResult<()> {
        let thread = thread::current();
        let is_checkpoint = thread.name() == Some("docstore-checkpoint");
        let state = &mut *self.wait_until(|state| {
            let process = &mut state.processes[self.id];
            if is_checkpoint && !process.checkpoints.contains(&thread.id()) {
                process.checkpoints.push(thread.id());
            }
            !is_checkpoint || process.stalled_checkpoint != Some(process.checkpoints.len())
        })?;
        let fault = state.processes[self.id].next_fault(is_checkpoint);
        let done = match fault {
            Some(fault) => fault.interrupt(operation),
            None => operation,
        };
        done.apply(&mut state.bytes);
        state.history.push(done);
        if fault == Some(Fault::Kill) {
            self.die(state);
        }
        fault.map_or(Ok(()), |fault| Err(fault.error().into()))
    }
}

#[derive(Debug)]
struct Handle {
    process: Process,
    owner: Owner,
}

impl Handle {
    fn try_lock(&self, start: Bound<u64>, end: Bound<u64>, is_shared: bool) -> BackendResult<bool> {
        Ok(self.process.state()?.locks.try_lock(self.owner, &byte_range(start, end), is_shared))
    }

    fn lock(&self, start: Bound<u64>, end: Bound<u64>, is_shared: bool) -> BackendResult<()> {
        let range = byte_range(start, end);
        let locked =
            self.process.wait_until(|state| state.locks.try_lock(self.owner, &range, is_shared));
        Ok(locked.map(drop)?)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        let _ = self.close();
    }
}

impl StorageBackend for Handle {
    fn len(&self) -> BackendResult<u64> {
        Ok(self.process.state()?.bytes.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> BackendResult<()> {
        let state = self.process.state()?;
        let found = state.bytes.get(offset as usize..offset as usize + out.len());
        out.copy_from_slice(found.ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?);
        Ok(())
    }

    fn set_len(&self, len: u64) -> BackendResult<()> {
        self.process.perform(DiskOp::Resize(len as usize))
    }

    fn sync_data(&self) -> BackendResult<()> {
        self.process
            .perform(DiskOp::Sync)
            .inspect(|()| thread::sleep(self.process.disk.0.sync_time))
    }

    fn write(&self, offset: u64, data: &[u8]) -> BackendResult<()> {
        self.process.perform(DiskOp::Write(offset as usize, data.to_vec()))
    }

    fn close(&self) -> BackendResult<()> {
        self.unlock_range(Bound::Unbounded, Bound::Unbounded)
    }

    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<bool> {
        self.try_lock(start, end, false)
    }

    fn try_lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<bool> {
        self.try_lock(start, end, true)
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<()> {
        self.lock(start, end, false)
    }

    fn lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<()> {
        self.lock(start, end, true)
    }

    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<()> {
        self.process.state()?.locks.unlock(self.owner, &byte_range(start, end));
        self.process.disk.0.released.notify_all();
        Ok(())
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<bool> {
        Ok(self.process.state()?.locks.conflicts(self.owner, &byte_range(start, end), false))
    }
}
