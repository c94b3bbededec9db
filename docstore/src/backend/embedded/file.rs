//! The file of an open database, and the checks that stop a commit if that file has been deleted,
//! replaced or overwritten.

use std::fs::Permissions;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use super::file_handle::{FileHandle, overwritten};
use super::file_identity::Location;
use crate::error::{Error, Result};

/// Who may commit to a file while this process has it open.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum SharingMode {
    /// No other process. If this process writes, each commit takes one sync.
    Exclusive,
    /// Only this process, and others may read meanwhile.
    SharedWriter,
    /// Only another process.
    Follower,
}

pub(super) struct DatabaseFile {
    pub(super) handle: FileHandle,
    pub(super) mode: SharingMode,
    /// The path as the app gave it, for messages.
    pub(super) name: PathBuf,
    /// Held by the thread that has locked out writers to verify the file. The threads of a process
    /// share one file lock, so the first to finish would otherwise release it for all.
    pub(super) verifying: Mutex<()>,
    /// `None` for a simulated disk.
    location: Option<Location>,
    has_unflushed: AtomicBool,
}

impl DatabaseFile {
    pub(super) fn new(
        handle: FileHandle,
        mode: SharingMode,
        name: &Path,
        location: Option<Location>,
    ) -> Self {
        let (verifying, has_unflushed) = Default::default();
        Self { handle, mode, name: name.to_owned(), verifying, location, has_unflushed }
    }

    pub(super) fn permissions(&self) -> Option<Permissions> {
        self.location.as_ref()?.permissions()
    }

    /// Fails if the file was deleted, or another has taken its path.
    pub(super) fn require_present(&self) -> Result<()> {
        let outcome = self.location.as_ref().map_or(Ok(()), Location::require_present);
        outcome.map_err(|cause| self.cannot_write(cause))
    }

    /// Fails if another program has written over the file's content.
    pub(super) fn require_not_overwritten(&self) -> Result<()> {
        match self.handle.is_overwritten() {
            Ok(false) => Ok(()),
            Ok(true) => Err(self.cannot_write(overwritten())),
            Err(cause) => Err(self.cannot_write(cause)),
        }
    }

    /// Returns whether there are deferred commits that have not been flushed to a file that still
    /// exists.
    pub(super) fn has_unflushed(&self) -> bool {
        self.has_unflushed.load(Ordering::Relaxed)
    }

    pub(super) fn set_unflushed(&self, has_unflushed: bool) {
        self.has_unflushed.store(has_unflushed, Ordering::Relaxed);
    }

    fn cannot_write(&self, cause: io::Error) -> Error {
        Error::Io { action: format!("cannot write to {}", self.name.display()), cause }
    }
}
