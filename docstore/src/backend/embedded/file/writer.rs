//! The file as a writing redb sees it. This lets us open a file without changing it until it is known to
//! be ours, learn where redb has put an extent of the log, and spread out the writes of a checkpoint.

use std::io;
use std::ops::Bound;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use redb::StorageBackend;

use super::handle::{BackendResult, FileHandle, forward_locks};
use super::header::{self, FileHeader};
use super::locks::{Deadline, LockByte};

/// Where a commit's sync has to write every changed page of the file, a checkpoint syncs after this many
/// bytes, which bounds how long it can delay a commit. It makes the checkpoint about twice as costly.
const PACE: usize = if cfg!(test) { 256 << 10 } else { 1 << 20 };
const PAGE: usize = 4096;

#[derive(Clone, Debug)]
pub(crate) struct WriterFile {
    file: FileHandle,
    state: Arc<Mutex<WriterState>>,
}

#[derive(Debug, Default)]
struct WriterState {
    /// While this is set, only the header may be written, and it is kept in `held_header`.
    is_tentative: bool,
    held_header: Option<FileHeader>,
    /// How long opening may wait for another process's commit to the trees.
    opening: Option<Deadline>,
    /// During a checkpoint, the number of bytes written since the last sync.
    paced: Option<usize>,
    allocations: Vec<Allocation>,
}

/// A large page that redb is about to write, with a key that tells it from any other.
#[derive(Debug)]
struct Allocation {
    key: [u8; 8],
    size: u64,
    offset: Option<u64>,
}

impl WriterFile {
    pub(crate) fn new(file: FileHandle, is_tentative: bool, deadline: Deadline) -> Self {
        let state = WriterState { is_tentative, opening: Some(deadline), ..WriterState::default() };
        Self { file, state: Arc::new(Mutex::new(state)) }
    }

    /// Ends the opening, and writes the header that was held back. That header only marks the file as
    /// open, and redb recovers a file without the mark just as well, so it needs no sync.
    pub(crate) fn accept(&self) -> io::Result<()> {
        let Some(header) = std::mem::take(&mut *self.state()).held_header else { return Ok(()) };
        let (start, end) = (Bound::Included(0), Bound::Excluded(header::LEN as u64));
        let is_locked = self.file.lock_range(start, end).is_ok();
        let written = self.file.write(0, &header);
        Ok(written.and(if is_locked { self.file.unlock_range(start, end) } else { Ok(()) })?)
    }

    /// Runs a checkpoint that commits should not have to wait for.
    pub(crate) fn paced<T>(&self, work: impl FnOnce() -> T) -> T {
        self.state().paced = (!self.file.has_range_sync()).then_some(0);
        let output = work();
        self.state().paced = None;
        output
    }

    /// Runs `commit`, and returns the offset at which it wrote each page of `size` bytes with a key.
    pub(crate) fn locate<const N: usize, E>(
        &self,
        keys: [u64; N],
        size: u64,
        commit: impl FnOnce() -> Result<(), E>,
    ) -> Result<[Option<u64>; N], E> {
        let expected = keys.map(|key| Allocation { key: key.to_le_bytes(), size, offset: None });
        self.state().allocations = expected.into();
        let outcome = commit();
        let found = std::mem::take(&mut self.state().allocations);
        outcome.map(|()| std::array::from_fn(|index| found.get(index)?.offset))
    }

    fn state(&self) -> MutexGuard<'_, WriterState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn storage(&self) -> &FileHandle {
        &self.file
    }

    fn write_paced(&self, offset: u64, data: &[u8]) -> BackendResult<()> {
        self.file.write(offset, data)?;
        let is_due = self.state().paced.as_mut().is_some_and(|unsynced| {
            *unsynced += data.len();
            *unsynced >= PACE
        });
        if is_due { self.sync_data() } else { Ok(()) }
    }
}

fn not_identified() -> io::Error {
    io::Error::other("the file has not been identified yet")
}

impl StorageBackend for WriterFile {
    fn len(&self) -> BackendResult<u64> {
        self.file.len()
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> BackendResult<()> {
        if let (0, header::LEN) = (offset, out.len())
            && let Some(header) = &self.state().held_header
        {
            out.copy_from_slice(header);
            return Ok(());
        }
        self.file.read(offset, out)
    }

    fn set_len(&self, len: u64) -> BackendResult<()> {
        if self.state().is_tentative {
            Err(not_identified().into())
        } else {
            self.file.set_len(len)
        }
    }

    fn sync_data(&self) -> BackendResult<()> {
        let mut state = self.state();
        if state.is_tentative {
            return Ok(());
        }
        state.paced = state.paced.map(|_| 0);
        drop(state);
        self.file.sync_data()
    }

    fn write(&self, offset: u64, data: &[u8]) -> BackendResult<()> {
        let mut state = self.state();
        if state.is_tentative {
            let header =
                data.try_into().ok().filter(|_| offset == 0 && state.held_header.is_none());
            state.held_header = Some(header.ok_or_else(not_identified)?);
            return Ok(());
        }
        let is_extent = state.allocations.iter_mut().any(|expected| {
            let has_key = || data[..64].windows(8).any(|bytes| bytes == expected.key);
            let is_found = data.len() as u64 == expected.size && has_key();
            expected.offset = if is_found { Some(offset) } else { expected.offset };
            is_found
        });
        drop(state);
        if !is_extent {
            return self.write_paced(offset, data);
        }
        // One large write would be cached as large pages, which make each commit's sync slower.
        let mut pages = (offset..).step_by(PAGE).zip(data.chunks(PAGE));
        pages.try_for_each(|(offset, page)| self.write_paced(offset, page))
    }

    fn close(&self) -> BackendResult<()> {
        self.file.close()
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<()> {
        let deadline = self.state().opening.filter(|_| start == LockByte::RedbWriter.bound());
        let Some(deadline) = deadline else { return self.file.lock_range(start, end) };
        let locked =
            deadline.poll(|| self.try_lock_range(start, end).map(|got| got.then_some(())))?;
        locked.ok_or_else(|| io::Error::from(io::ErrorKind::WouldBlock).into())
    }

    forward_locks!(
        try_lock_range -> bool, try_lock_shared_range -> bool, query_lock_range -> bool,
        lock_shared_range -> (), unlock_range -> ()
    );
}
