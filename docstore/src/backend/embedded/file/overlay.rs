//! A layer over a file that keeps writes in memory, so that redb can recover and read the file without
//! changing it.

use std::io;
use std::ops::{Bound, Range};
use std::sync::{Mutex, MutexGuard, PoisonError};

use redb::StorageBackend;

use super::handle::{BackendResult, FileHandle, grant_every_lock};
use super::header::{self, FileHeader};

/// The locks that redb takes on an overlay do not reach the file.
#[derive(Debug)]
pub(crate) struct Overlay {
    file: FileHandle,
    state: Mutex<OverlayState>,
}

#[derive(Debug)]
struct OverlayState {
    /// How many bytes of the file are still visible, after any truncation of the overlay.
    file_len: u64,
    len: u64,
    /// Offsets and data, oldest first. Recovery writes only a few pages.
    writes: Vec<(u64, Vec<u8>)>,
}

impl Overlay {
    /// Returns an overlay that shows the file with `header` in place of its own.
    pub(crate) fn with_header(file: &FileHandle, header: &FileHeader) -> io::Result<Self> {
        let len = file.len()?;
        let state =
            Mutex::new(OverlayState { file_len: len, len, writes: vec![(0, header.to_vec())] });
        Ok(Self { file: file.clone(), state })
    }

    /// Shows zeros in place of these bytes.
    pub(crate) fn hiding(self, ranges: &[Range<u64>]) -> Self {
        let zeros =
            ranges.iter().map(|range| (range.start, vec![0; (range.end - range.start) as usize]));
        self.state().writes.extend(zeros);
        self
    }

    fn state(&self) -> MutexGuard<'_, OverlayState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl StorageBackend for Overlay {
    fn len(&self) -> BackendResult<u64> {
        Ok(self.state().len)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> BackendResult<()> {
        let state = self.state();
        let end = offset.saturating_add(out.len() as u64);
        if end > state.len {
            return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
        }
        let (in_file, beyond) =
            out.split_at_mut(end.min(state.file_len).saturating_sub(offset) as usize);
        // On Windows, a writer's lock on the header would fail a read of it.
        if end > header::LEN as u64 {
            self.file.read(offset, in_file)?;
        }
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

    fn set_len(&self, len: u64) -> BackendResult<()> {
        let mut state = self.state();
        state.len = len;
        state.file_len = state.file_len.min(len);
        for (start, data) in &mut state.writes {
            data.truncate(usize::try_from(len.saturating_sub(*start)).unwrap_or(usize::MAX));
        }
        Ok(())
    }

    fn sync_data(&self) -> BackendResult<()> {
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> BackendResult<()> {
        self.state().writes.push((offset, data.to_vec()));
        Ok(())
    }

    grant_every_lock!();
}
