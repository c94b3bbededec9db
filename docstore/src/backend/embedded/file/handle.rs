//! The handle through which a file is read and written. We keep a clone so that an open file is never
//! read through a second handle: its path may name another file by then, and on Windows a second handle
//! cannot read what the first has locked.
//!
//! The handle refuses every write once one has failed, or once the file has been overwritten.

use std::io;
use std::ops::Bound;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use redb::{BackendError, StorageBackend};

use super::header::{self, FileHeader};
use super::range_sync::RangeSync;

pub(crate) type BackendResult<T> = Result<T, BackendError>;

/// Random bytes that lie after the header, where redb stores nothing.
type Stamp = [u8; 8];

#[derive(Clone, Debug)]
pub(crate) struct FileHandle(Arc<HandleInner<dyn StorageBackend>>);

#[derive(Debug)]
struct HandleInner<S: ?Sized> {
    /// The header as this handle last wrote it, if it has. The mutex is held during that write.
    header: Mutex<Option<FileHeader>>,
    /// Identifies the content in place of the header, where other processes write the header too.
    stamp: OnceLock<Stamp>,
    is_overwritten: AtomicBool,
    failure: OnceLock<(io::ErrorKind, String)>,
    /// The operating system reports a page that it could not write to only one of two concurrent syncs.
    /// So syncs take turns, and the second sees the failure of the first.
    syncing: Mutex<()>,
    range_sync: OnceLock<Option<RangeSync>>,
    storage: S,
}

impl FileHandle {
    pub(crate) fn new(storage: impl StorageBackend) -> Self {
        let (header, stamp, is_overwritten, failure, syncing, range_sync) = Default::default();
        Self(Arc::new(HandleInner {
            header,
            stamp,
            is_overwritten,
            failure,
            syncing,
            range_sync,
            storage,
        }))
    }

    /// Makes `is_overwritten` watch the stamp. The first of the writing processes writes a new one.
    pub(crate) fn watch_stamp(&self, is_first: bool) -> io::Result<()> {
        if is_first {
            self.write(header::LEN as u64, &rand::random::<Stamp>())?;
        }
        self.read_stamp().map(|stamp| _ = self.0.stamp.set(stamp))
    }

    pub(crate) fn stamp(&self) -> Option<u64> {
        self.0.stamp.get().copied().map(u64::from_le_bytes)
    }

    fn read_stamp(&self) -> io::Result<Stamp> {
        let mut stamp = Stamp::default();
        self.read(header::LEN as u64, &mut stamp)?;
        Ok(stamp)
    }

    /// Returns whether the file's start differs from what this handle expects, as when another file was
    /// copied over this one. From then on every write is refused, since it would damage the copy.
    pub(crate) fn is_overwritten(&self) -> io::Result<bool> {
        let differs = match (self.0.stamp.get(), &*self.header()) {
            (Some(stamp), _) => self.read_stamp().map(|found| found != *stamp),
            (None, Some(written)) => header::read(self).map(|found| found != *written),
            (None, None) => Ok(false),
        };
        let is_cut = |error: &io::Error| error.kind() == io::ErrorKind::UnexpectedEof;
        let differs =
            differs.or_else(|error| if is_cut(&error) { Ok(true) } else { Err(error) })?;
        Ok(self.0.is_overwritten.fetch_or(differs, Ordering::Relaxed) || differs)
    }

    pub(super) fn set_range_sync(&self, open: impl FnOnce() -> Option<RangeSync>) {
        self.0.range_sync.get_or_init(open);
    }

    pub(super) fn has_range_sync(&self) -> bool {
        matches!(self.0.range_sync.get(), Some(Some(_)))
    }

    /// Writes the bytes and syncs only those. Returns false if that is not possible.
    pub(crate) fn write_synced(&self, offset: u64, data: &[u8]) -> BackendResult<bool> {
        let (Some(Some(file)), mut is_done) = (self.0.range_sync.get(), false) else {
            return Ok(false);
        };
        self.modify(|_| Ok(file.write(offset, data).map(|is_written| is_done = is_written)?))?;
        Ok(is_done)
    }

    pub(crate) fn set_overwritten(&self) {
        self.0.is_overwritten.store(true, Ordering::Relaxed);
    }

    /// Fails if a write or a sync has failed. The disk may then lack data that this process believes
    /// to be there, and only recovery can tell.
    pub(crate) fn require_no_failure(&self) -> io::Result<()> {
        let Some((kind, cause)) = self.0.failure.get() else { return Ok(()) };
        let advice = "remove its cause, then close the database and open it again";
        Err(io::Error::new(*kind, format!("an earlier write failed ({cause}); {advice}")))
    }

    fn header(&self) -> MutexGuard<'_, Option<FileHeader>> {
        self.0.header.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn modify(
        &self,
        work: impl FnOnce(&dyn StorageBackend) -> BackendResult<()>,
    ) -> BackendResult<()> {
        if self.0.is_overwritten.load(Ordering::Relaxed) {
            return Err(overwritten().into());
        }
        self.require_no_failure()?;
        work(&self.0.storage).map_err(|error| {
            let error = io::Error::from(error);
            let _ = self.0.failure.set((error.kind(), error.to_string()));
            error.into()
        })
    }

    fn storage(&self) -> &dyn StorageBackend {
        &self.0.storage
    }
}

pub(super) fn overwritten() -> io::Error {
    io::Error::other(
        "the file was overwritten while it was open; close the database and open it again",
    )
}

/// Defines the named lock methods of a `StorageBackend` by those of `self.storage()`.
macro_rules! forward_locks {
    ($($method:ident -> $output:ty),*) => {$(
        fn $method(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<$output> {
            self.storage().$method(start, end)
        }
    )*};
}
pub(super) use forward_locks;

impl StorageBackend for FileHandle {
    fn len(&self) -> BackendResult<u64> {
        self.0.storage.len()
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> BackendResult<()> {
        self.0.storage.read(offset, out)
    }

    fn set_len(&self, len: u64) -> BackendResult<()> {
        self.modify(|storage| storage.set_len(len))
    }

    fn sync_data(&self) -> BackendResult<()> {
        let _turn = self.0.syncing.lock().unwrap_or_else(PoisonError::into_inner);
        self.modify(|storage| storage.sync_data())
    }

    fn write(&self, offset: u64, data: &[u8]) -> BackendResult<()> {
        let write = || self.modify(|storage| storage.write(offset, data));
        if offset >= header::LEN as u64 {
            return write();
        }
        let mut header = self.header();
        let outcome = write();
        *header = data.first_chunk().copied().filter(|_| offset == 0 && outcome.is_ok());
        outcome
    }

    fn close(&self) -> BackendResult<()> {
        self.0.storage.close()
    }

    forward_locks!(
        try_lock_range -> bool, try_lock_shared_range -> bool, query_lock_range -> bool,
        lock_range -> (), lock_shared_range -> (), unlock_range -> ()
    );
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
pub(crate) use grant_every_lock;
