//! A view of a file that keeps writes in memory, so that redb can recover and read a file
//! that may turn out not to be ours to change.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Bound;
use std::sync::{Mutex, MutexGuard, PoisonError};

use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};

/// Every writer locks this byte, as redb's design document lays down.
const WRITER_BYTE: Bound<u64> = Bound::Included(1 << 62);

/// False if a writer has the file.
pub(super) fn keep_out_writers(file: &FileBackend) -> bool {
    !matches!(file.try_lock_shared_range(WRITER_BYTE, WRITER_BYTE), Ok(false))
}

#[derive(Debug)]
pub(super) struct Overlay {
    state: Mutex<State>,
    locks: FileBackend,
}

#[derive(Debug)]
struct State {
    file: File,
    /// How much of the file still shows through.
    file_len: u64,
    len: u64,
    /// Offsets and data, oldest first. Recovery writes only a few pages.
    writes: Vec<(u64, Vec<u8>)>,
}

impl Overlay {
    pub(super) fn new(file: File) -> io::Result<Self> {
        let len = file.metadata()?.len();
        let locks = FileBackend::new(file.try_clone()?);
        Ok(Self {
            state: Mutex::new(State { file, file_len: len, len, writes: Vec::new() }),
            locks,
        })
    }

    /// Keeps writers out, unless one has the file. redb would lock it as a writer does, and so keep
    /// out other readers too.
    pub(super) fn lock(&self) -> bool {
        keep_out_writers(&self.locks)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl StorageBackend for Overlay {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.state().len)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let mut state = self.state();
        let end = offset.saturating_add(out.len() as u64);
        if end > state.len {
            return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
        }
        let (in_file, beyond) =
            out.split_at_mut(end.min(state.file_len).saturating_sub(offset) as usize);
        state.file.seek(SeekFrom::Start(offset))?;
        state.file.read_exact(in_file)?;
        beyond.fill(0);
        for (start, data) in &state.writes {
            let (from, to) = (offset.max(*start), end.min(start + data.len() as u64));
            if from < to {
                out[(from - offset) as usize..(to - offset) as usize]
                    .copy_from_slice(&data[(from - start) as usize..(to - start) as usize]);
            }
        }
        Ok(())
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        let mut state = self.state();
        state.len = len;
        state.file_len = state.file_len.min(len);
        for (start, data) in &mut state.writes {
            data.truncate(usize::try_from(len.saturating_sub(*start)).unwrap_or(usize::MAX));
        }
        Ok(())
    }

    fn close(&self) -> Result<(), BackendError> {
        self.locks.close()
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        self.state().writes.push((offset, data.to_vec()));
        Ok(())
    }
}
