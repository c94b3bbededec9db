//! The handle through which redb reads, writes and locks a file. We keep a clone, so an open file is
//! never opened a second time: its path may lead elsewhere by then, and Windows lets no second
//! handle read what the first has locked.

use std::io;
use std::ops::Bound;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use redb::{BackendError, StorageBackend};

use super::header::{self, COMMIT_COMPLETE, FLAGS, Header};

/// Every writer locks this byte, as redb's design document lays down.
const WRITER_BYTE: Bound<u64> = Bound::Included(1 << 62);

type Answer<T> = Result<T, BackendError>;

#[derive(Clone, Debug)]
pub(super) struct Backend(Arc<Shared<dyn StorageBackend>>);

#[derive(Debug)]
struct Shared<S: ?Sized> {
    /// The header as this handle last wrote it, if it has. The lock is held during that write.
    header: Mutex<Option<Header>>,
    is_overwritten: AtomicBool,
    storage: S,
}

impl Backend {
    pub(super) fn new(storage: impl StorageBackend) -> Self {
        let (header, is_overwritten) = Default::default();
        Self(Arc::new(Shared { header, is_overwritten, storage }))
    }

    /// Keeps writers from opening the file. Returns false if one has it open already.
    pub(super) fn keep_out_writers(&self) -> bool {
        !matches!(self.try_lock_shared_range(WRITER_BYTE, WRITER_BYTE), Ok(false))
    }

    pub(super) fn let_in_writers(&self) {
        // It fails where there are no locks on ranges, and then none was taken.
        let _ = self.unlock_range(WRITER_BYTE, WRITER_BYTE);
    }

    /// Records in the file that the last commit is complete. Call it only after that commit's sync.
    ///
    /// The flag needs no sync of its own: if a power loss takes it, recovery still finds the commit
    /// by its checksums. For the same reason, a failure here does not fail the commit.
    pub(super) fn mark_commit_complete(&self) {
        if let Some(header) = &mut *self.header()
            && header[FLAGS] & COMMIT_COMPLETE == 0
            && self.0.storage.write(FLAGS as u64, &[header[FLAGS] | COMMIT_COMPLETE]).is_ok()
        {
            header[FLAGS] |= COMMIT_COMPLETE;
        }
    }

    /// Whether the header differs from the one that this handle wrote, as it does when another file
    /// was copied over this one. From then on, every write is refused, since it would damage the copy.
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

    fn header(&self) -> MutexGuard<'_, Option<Header>> {
        self.0.header.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn writable(&self) -> Answer<&dyn StorageBackend> {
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

impl StorageBackend for Backend {
    fn len(&self) -> Answer<u64> {
        self.0.storage.len()
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Answer<()> {
        self.0.storage.read(offset, out)
    }

    fn set_len(&self, len: u64) -> Answer<()> {
        self.writable()?.set_len(len)
    }

    fn sync_data(&self) -> Answer<()> {
        self.0.storage.sync_data()
    }

    fn write(&self, offset: u64, data: &[u8]) -> Answer<()> {
        let storage = self.writable()?;
        if offset >= header::LEN as u64 {
            return storage.write(offset, data);
        }
        let mut header = self.header();
        let outcome = storage.write(offset, data);
        *header = data.first_chunk().copied().filter(|_| offset == 0 && outcome.is_ok());
        outcome
    }

    fn close(&self) -> Answer<()> {
        self.0.storage.close()
    }

    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Answer<bool> {
        self.0.storage.try_lock_range(start, end)
    }

    fn try_lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Answer<bool> {
        self.0.storage.try_lock_shared_range(start, end)
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Answer<()> {
        self.0.storage.lock_range(start, end)
    }

    fn lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Answer<()> {
        self.0.storage.lock_shared_range(start, end)
    }

    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Answer<()> {
        self.0.storage.unlock_range(start, end)
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Answer<bool> {
        self.0.storage.query_lock_range(start, end)
    }
}

/// The lock methods of a `StorageBackend` that has one user, who gets every lock.
macro_rules! grant_every_lock {
    () => {
        fn try_lock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<bool, BackendError> {
            Ok(true)
        }

        fn try_lock_shared_range(
            &self,
            _: Bound<u64>,
            _: Bound<u64>,
        ) -> Result<bool, BackendError> {
            Ok(true)
        }

        fn lock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<(), BackendError> {
            Ok(())
        }

        fn lock_shared_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<(), BackendError> {
            Ok(())
        }

        fn unlock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<(), BackendError> {
            Ok(())
        }

        fn query_lock_range(&self, _: Bound<u64>, _: Bound<u64>) -> Result<bool, BackendError> {
            Ok(false)
        }
    };
}
pub(super) use grant_every_lock;
