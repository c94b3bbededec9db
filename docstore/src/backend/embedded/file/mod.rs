//! The file of an open database, and the checks that stop a commit if that file has been deleted,
//! replaced or overwritten.

mod follower;
mod handle;
pub(super) mod header;
mod identity;
mod locks;
mod overlay;
mod range_sync;
mod writer;

use std::fs::{OpenOptions, Permissions};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use redb::StorageBackend;
use redb::backends::FileBackend;

pub(super) use self::follower::FollowerFile;
#[cfg(test)]
pub(super) use self::handle::BackendResult;
pub(super) use self::handle::FileHandle;
use self::handle::overwritten;
use self::identity::Location;
pub(crate) use self::locks::Turn;
pub(super) use self::locks::{Deadline, LockByte, Locks};
pub(super) use self::overlay::Overlay;
use self::range_sync::RangeSync;
pub(super) use self::writer::WriterFile;
use crate::error::{Error, Result};

pub(super) struct DatabaseFile {
    pub(super) handle: FileHandle,
    pub(super) locks: Arc<Locks>,
    /// The path as the app gave it, for messages.
    pub(super) name: PathBuf,
    /// `None` for a simulated disk.
    location: Option<Location>,
    has_unflushed: AtomicBool,
}

impl DatabaseFile {
    pub(super) fn open(path: &Path, options: &mut OpenOptions) -> Result<Self> {
        let opened = options.read(true).open(path).and_then(|file| {
            let location = Some(Location::new(&file, path)?);
            let locks = FileBackend::new(file.try_clone()?);
            Ok(Self { location, ..Self::new(FileBackend::new(file), locks, path) })
        });
        opened.map_err(|cause| cannot_open(path, cause))
    }

    /// `storage` and `locks` are two handles of one file.
    pub(super) fn new(
        storage: impl StorageBackend,
        locks: impl StorageBackend,
        name: &Path,
    ) -> Self {
        let (handle, locks, name) = (FileHandle::new(storage), Locks::new(locks), name.to_owned());
        Self { handle, locks, name, location: None, has_unflushed: AtomicBool::new(false) }
    }

    /// Lets commits sync only their own bytes from now on, where that is possible.
    pub(super) fn enable_range_sync(&self) {
        self.handle.set_range_sync(|| {
            let (file, path) = self.location.as_ref()?.parts();
            RangeSync::open(file, path)
        });
    }

    pub(super) fn len(&self) -> Result<u64> {
        let action = || format!("cannot read the size of {}", self.name.display());
        self.handle.len().map_err(|cause| Error::Io { action: action(), cause: cause.into() })
    }

    pub(super) fn permissions(&self) -> Option<Permissions> {
        self.location.as_ref()?.permissions()
    }

    /// Fails if the file was deleted, or another has taken its path.
    pub(super) fn require_present(&self) -> Result<()> {
        let outcome = self.location.as_ref().map_or(Ok(()), Location::require_present);
        outcome.map_err(|cause| self.cannot_write(cause))
    }

    /// Fails if another program has written over the file's content, or if an earlier write failed.
    pub(super) fn require_intact(&self) -> Result<()> {
        let outcome = self
            .handle
            .require_no_failure()
            .and_then(|()| if self.handle.is_overwritten()? { Err(overwritten()) } else { Ok(()) });
        outcome.map_err(|cause| self.cannot_write(cause))
    }

    /// Returns whether there are deferred commits that have not been flushed to a file that still
    /// exists.
    pub(super) fn has_unflushed(&self) -> bool {
        self.has_unflushed.load(Ordering::Relaxed)
    }

    pub(super) fn set_unflushed(&self, has_unflushed: bool) {
        self.has_unflushed.store(has_unflushed, Ordering::Relaxed);
    }

    pub(super) fn sync_unflushed(&self) -> Result<()> {
        let synced = if self.has_unflushed() { self.handle.sync_data() } else { Ok(()) };
        synced.map_err(|cause| self.cannot_write(cause.into()))
    }

    pub(super) fn locked(&self) -> Error {
        Error::Locked { path: self.name.clone() }
    }

    pub(super) fn cannot_write(&self, cause: io::Error) -> Error {
        Error::Io { action: format!("cannot write to {}", self.name.display()), cause }
    }
}

pub(super) fn cannot_open(path: &Path, cause: io::Error) -> Error {
    Error::Io { action: format!("cannot open {}", path.display()), cause }
}
