//! The handle through which redb reads, writes and locks a file. We keep a clone so that an open file is
//! never opened a second time: its path may name another file by then, and on Windows a second handle
//! cannot read what the first has locked.

use std::io;
use std::ops::Bound;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use redb::{BackendError, StorageBackend};

use super::header::{self, COMMIT_COMPLETE, FLAGS, FileHeader};

/// Every writer locks this byte, as redb's design document specifies.
const WRITER_BYTE: Bound<u64> = Bound::Included(1 << 62);

pub(super) type BackendResult<T> = Result<T, BackendError>;

#[derive(Clone, Debug)]
pub(super) struct FileHandle(Arc<HandleInner<dyn StorageBackend>>);

#[derive(Debug)]
struct HandleInner<S: ?Sized> {
    /// The header as this handle last wrote it, if it has. The mutex is held during that write.
    header: Mutex<Option<FileHeader>>,
    is_overwritten: AtomicBool,
    storage: S,
}

impl FileHandle {
    pub(super) fn new(storage: impl StorageBackend) -> Self {
        let (header, is_overwritten) = Default::default();
        Self(Arc::new(HandleInner { header, is_overwritten, storage }))
    }

    /// Keeps writers from opening the file. Returns false if a writer already has it open.
    pub(super) fn lock_out_writers(&self) -> bool {
        !matches!(self.try_lock_shared_range(WRITER_BYTE, WRITER_BYTE), Ok(false))
    }

    pub(super) fn unlock_writers(&self) {
        // Unlocking fails where there are no byte-range locks, and then no lock was taken.
        let _ = self.unlock_range(WRITER_BYTE, WRITER_BYTE);
    }

    /// Records in the file that the last commit is complete. Call it only after that commit's sync.
    ///
    /// The flag needs no sync of its own: if a power loss drops it, recovery still finds the commit by
    /// its checksums. For the same reason, a failure here does not fail the commit.
    pub(super) fn mark_commit_complete(&self) {
        if let Some(header) = &mut *self.header()
            && header[FLAGS] & COMMIT_COMPLETE == 0
            && self.0.storage.write(FLAGS as u64, &[header[FLAGS] | COMMIT_COMPLETE]).is_ok()
        {
            header[FLAGS] |= COMMIT_COMPLETE;
        }
    }

    /// Returns whether the header differs from what this handle wrote, as when another file was copied
    /// over this one. From then on every write is refused, since it would damage the copy.
    pub(super) fn is_overwritten(&self) -> io::Result<bool> {
        if let Some(written) = &*self.header() {
            let differs = match header::read(self) {
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => true,
                found => found? != *written,
            };
            self.0.is_overwritten.fetch_or(differs, Ordering::Relaxed);
        }
        Ok(self.0.is_overwritten.load(Ordering::Relaxed))
    }

    fn header(&self) -> MutexGuard<'_, Option<FileHeader>> {
        self.0.header.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn writable(&self) -> BackendResult<&dyn StorageBackend> {
        match self.0.is_overwritten.load(Ordering::Relaxed) {
            true => Err(overwritten().into()),
            false => Ok(&self.0.storage),
        }
    }
}

pub(super) fn overwritten() -> io::Error {
    io::Error::other(
        "the file was overwritten while it was open; close the database and open it again",
    )
}

impl StorageBackend for FileHandle {
    fn len(&self) -> BackendResult<u64> {
        self.0.storage.len()
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> BackendResult<()> {
        self.0.storage.read(offset, out)
    }

    fn set_len(&self, len: u64) -> BackendResult<()> {
        self.writable()?.set_len(len)
    }

    fn sync_data(&self) -> BackendResult<()> {
        self.0.storage.sync_data()
    }

    fn write(&self, offset: u64, data: &[u8]) -> BackendResult<()> {
        let storage = self.writable()?;
        if offset >= header::LEN as u64 {
            return storage.write(offset, data);
        }
        let mut header = self.header();
        let outcome = storage.write(offset, data);
        *header = data.first_chunk().copied().filter(|_| offset == 0 && outcome.is_ok());
        outcome
    }

    fn close(&self) -> BackendResult<()> {
        self.0.storage.close()
    }

    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<bool> {
        self.0.storage.try_lock_range(start, end)
    }

    fn try_lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<bool> {
        self.0.storage.try_lock_shared_range(start, end)
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<()> {
        self.0.storage.lock_range(start, end)
    }

    fn lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<()> {
        self.0.storage.lock_shared_range(start, end)
    }

    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<()> {
        self.0.storage.unlock_range(start, end)
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<bool> {
        self.0.storage.query_lock_range(start, end)
    }
}

/// Defines the lock methods of a `StorageBackend` that has a single user, so every lock is granted.
macro_rules! grant_every_lock {
    () => {
        fn try_lock_range(&self, _: Bound<u64>, _: Bound<u64>) -> BackendResult<bool> {
            Ok(true)
        }

        fn try_lock_shared_range(&self, _: Bound<u64>, _: Bound<u64>) -> BackendResult<bool> {
            Ok(true)
        }

        fn lock_range(&self, _: Bound<u64>, _: Bound<u64>) -> BackendResult<()> {
            Ok(())
        }

        fn lock_shared_range(&self, _: Bound<u64>, _: Bound<u64>) -> BackendResult<()> {
            Ok(())
        }

        fn unlock_range(&self, _: Bound<u64>, _: Bound<u64>) -> BackendResult<()> {
            Ok(())
        }

        fn query_lock_range(&self, _: Bound<u64>, _: Bound<u64>) -> BackendResult<bool> {
            Ok(false)
        }
    };
}
pub(super) use grant_every_lock;
