//! One handle of the file in a simulated process. Locks belong to a handle.

use std::io;
use std::ops::Bound;
use std::thread;

use redb::StorageBackend;

use super::DiskOp;
use super::locks::{Owner, byte_range};
use super::process::Process;
use crate::backend::embedded::file::BackendResult;

#[derive(Debug)]
pub(super) struct Handle {
    pub(super) process: Process,
    pub(super) owner: Owner,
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
