//! Opens or creates a database. An existing file is first identified read-only, because merely opening
//! it for writing changes its header.

use std::fs::{File, OpenOptions};
use std::io;
use std::io::ErrorKind::{InvalidData, InvalidInput, PermissionDenied, UnexpectedEof, Unsupported};
use std::path::Path;
use std::sync::Arc;

use redb::backends::{FileBackend, InMemoryBackend};
use redb::{
    Builder, ConcurrencyMode, Database, DatabaseError, ReadOnlyDatabase, ReadTransaction,
    ReadableDatabase, StorageBackend, StorageError,
};

use super::error::{catch_panic, convert};
use super::file::{DatabaseFile, SharingMode};
use super::file_handle::FileHandle;
use super::file_identity::Location;
use super::format::{FORMAT_VERSION, is_unfinished, not_a_database, read_format, write_format};
use super::header::{self, COMMIT_UNPUBLISHED, FLAGS, RECOVERY_REQUIRED};
use super::overlay::Overlay;
use crate::error::{Error, Result};

/// A file up to this size has its checksums verified before it is opened for writing. redb trusts its
/// pages, so a commit that reads a damaged page may spread the damage or abort the process.
const MAX_AUTO_VERIFY_SIZE: u64 = 32 << 20;

/// The settings for verifying a file's checksums. One pass over the file needs only a small cache.
pub(super) const VERIFYING: StoreSettings =
    StoreSettings { cache_size: 4 << 20, verify: true, read_only: true, exclusive: true };

#[derive(Clone, Copy, Debug)]
pub(crate) struct StoreSettings {
    pub(crate) cache_size: usize,
    /// Refuse the file if any page fails its checksum.
    pub(crate) verify: bool,
    pub(crate) read_only: bool,
    /// Keep other processes from reading the file while it is open for writing.
    pub(crate) exclusive: bool,
}

impl StoreSettings {
    /// Returns the settings of a writer that neither shares nor verifies its file.
    pub(crate) const fn exclusive(cache_size: usize) -> Self {
        Self { cache_size, verify: false, read_only: false, exclusive: true }
    }
}

pub(super) enum RedbHandle {
    Writable(Database),
    /// Follows the commits of another process.
    ReadOnly(ReadOnlyDatabase),
    /// Recovered from a crash in an `Overlay`, which leaves the file unchanged. It is only read.
    Recovered(Database),
    /// A page fails its checksum, so the file can be neither written nor recovered.
    Damaged(ReadOnlyDatabase),
}

impl RedbHandle {
    pub(super) fn begin_read(&self) -> Result<ReadTransaction> {
        match self {
            Self::Writable(database) | Self::Recovered(database) => database.begin_read(),
            Self::ReadOnly(database) | Self::Damaged(database) => database.begin_read(),
        }
        .map_err(convert)
    }

    pub(super) fn close(self) -> Result<()> {
        match self {
            Self::Writable(database) | Self::Recovered(database) => database.close(),
            Self::ReadOnly(database) | Self::Damaged(database) => database.close(),
        }
        .map_err(convert)
    }
}

/// An open database and its file. An in-memory database has no file.
pub(super) struct Connection {
    pub(super) database: RedbHandle,
    pub(super) file: Option<Arc<DatabaseFile>>,
}

impl Connection {
    fn new(database: RedbHandle, file: DatabaseFile) -> Self {
        Self { database, file: Some(Arc::new(file)) }
    }

    fn format(&self, path: &Path) -> Result<Option<u64>> {
        read_format(&self.database.begin_read()?, path)
    }
}

pub(super) fn file(path: &Path, settings: StoreSettings) -> Result<Connection> {
    let open = if settings.read_only { open_to_read } else { open_to_write };
    catch_panic(|| open(path, settings))
}

fn open_to_read(path: &Path, settings: StoreSettings) -> Result<Connection> {
    if path.metadata().map_err(|cause| cannot_open(path, cause))?.len() == 0 {
        return Err(not_a_database(path, "it is empty"));
    }
    if settings.verify {
        let verify = |exclusive| open_unmodified(path, StoreSettings { exclusive, ..VERIFYING });
        match verify(true) {
            // A writer has the file open, so the verification must skip redb's own tables.
            Err(Error::Locked { .. }) => verify(false),
            outcome => outcome,
        }?;
    }
    let settings = StoreSettings { verify: false, exclusive: false, ..settings };
    let connection = match catch_panic(|| open_unmodified(path, settings)) {
        Err(damage @ Error::Corrupt { .. }) => open_unrecovered(path, settings).map_err(|_| damage),
        outcome => outcome,
    }?;
    match connection.format(path)? {
        Some(_) => Ok(connection),
        None => Err(not_a_database(path, "it is an empty redb file")),
    }
}

fn open_to_write(path: &Path, settings: StoreSettings) -> Result<Connection> {
    let size = usable_size(path);
    if size > 0 {
        match catch_panic(|| identify(path, settings.verify || size <= MAX_AUTO_VERIFY_SIZE)) {
            Err(damage @ Error::Corrupt { .. }) if !settings.verify => {
                return match open_to_read(path, settings) {
                    Ok(Connection { database: RedbHandle::ReadOnly(database), file }) => {
                        Ok(Connection { database: RedbHandle::Damaged(database), file })
                    }
                    Ok(Connection { database: RedbHandle::Damaged(_), .. }) => Err(Error::corrupt(
                        "the file was not closed, and cannot be recovered; restore a backup, or \
                         open it read-only and export what can be read",
                    )),
                    _ => Err(damage),
                };
            }
            outcome => outcome?,
        }
    }
    let (handle, location) = open_handle(path, File::options().write(true).create(true))?;
    let settings = StoreSettings { verify: false, ..settings };
    let connection = open_writable(handle, path, Some(location), settings)?;
    if size == 0 {
        sync_directory(path).map_err(|cause| cannot_open(path, cause))?;
    }
    Ok(connection)
}

/// Fails unless the file may be opened for writing. A file in an earlier format is verified whatever its
/// size, since it is about to be upgraded.
fn identify(path: &Path, verify: bool) -> Result<()> {
    let format = open_unmodified(path, StoreSettings { verify, ..VERIFYING })?.format(path)?;
    match format {
        Some(..FORMAT_VERSION) if !verify => identify(path, true),
        _ => Ok(()),
    }
}

/// Returns the file's size, after truncating a file whose creation was interrupted. I/O errors are
/// ignored here, because opening the file reports them.
fn usable_size(path: &Path) -> u64 {
    let is_unfinished = |file: &FileHandle| is_unfinished(file).unwrap_or(false);
    if let Ok((file, _)) = open_handle(path, File::options().write(true))
        && is_unfinished(&file)
    {
        // The process that is creating the file may still be at work, or may have just finished.
        if file.lock_out_writers() && is_unfinished(&file) {
            let _ = file.set_len(0);
        }
        let _ = file.close();
    }
    path.metadata().map_or(0, |file| file.len())
}

pub(super) fn memory(settings: StoreSettings) -> Result<Connection> {
    let builder = builder(StoreSettings::exclusive(settings.cache_size));
    let database = builder.create_with_backend(InMemoryBackend::new()).map_err(convert)?;
    write_format(&database)?;
    Ok(Connection { database: RedbHandle::Writable(database), file: None })
}

fn open_handle(path: &Path, options: &mut OpenOptions) -> Result<(FileHandle, Location)> {
    let opened = options.read(true).open(path).and_then(|file| {
        let location = Location::new(&file, path)?;
        Ok((FileHandle::new(FileBackend::new(file)), location))
    });
    opened.map_err(|cause| cannot_open(path, cause))
}

pub(super) fn builder(settings: StoreSettings) -> Builder {
    let StoreSettings { cache_size, verify, exclusive, .. } = settings;
    let mode =
        if exclusive { ConcurrencyMode::ExclusiveWriter } else { ConcurrencyMode::SingleWriter };
    let mut builder = Builder::new();
    builder.set_cache_size(cache_size).set_check_integrity_on_open(verify);
    builder.set_concurrency_mode(mode);
    builder
}

/// Calls `open`, and also returns whether the database is exclusive. Sharing a file needs byte-range
/// locks, so this falls back to exclusive mode where there are none.
fn open_redb<D>(
    settings: StoreSettings,
    open: impl Fn(&Builder) -> Result<D, DatabaseError>,
) -> Result<(D, bool), DatabaseError> {
    match open(&builder(settings)) {
        Err(DatabaseError::Storage(StorageError::Unsupported)) if !settings.exclusive => {
            open_redb(StoreSettings { exclusive: true, ..settings }, open)
        }
        outcome => Ok((outcome?, settings.exclusive)),
    }
}

pub(super) fn open_writable(
    handle: FileHandle,
    path: &Path,
    location: Option<Location>,
    settings: StoreSettings,
) -> Result<Connection> {
    let (database, is_exclusive) =
        open_redb(settings, |builder| builder.create_with_backend(handle.clone()))
            .map_err(|error| open_error(error, path))?;
    if read_format(&database.begin_read().map_err(convert)?, path)?.is_none() {
        write_format(&database)?;
        handle.mark_commit_complete();
    }
    let mode = if is_exclusive { SharingMode::Exclusive } else { SharingMode::SharedWriter };
    let file = DatabaseFile::new(handle, mode, path, location);
    Ok(Connection::new(RedbHandle::Writable(database), file))
}

/// Opens the file without changing a byte of it.
fn open_unmodified(path: &Path, settings: StoreSettings) -> Result<Connection> {
    let (handle, location) = open_handle(path, &mut File::options())?;
    let (database, handle, mode) =
        match open_redb(settings, |builder| builder.open_read_only_with_backend(handle.clone())) {
            Ok((database, _)) => (RedbHandle::ReadOnly(database), handle, SharingMode::Follower),
            // The file was not closed cleanly, so redb must recover it before it can be read.
            Err(DatabaseError::RepairAborted) => {
                let overlay = locked_overlay(&handle, path, 0)?;
                let builder = builder(StoreSettings { exclusive: true, ..settings });
                let database = builder.create_with_backend(overlay.clone());
                let database = database.map_err(|error| open_error(error, path))?;
                (RedbHandle::Recovered(database), overlay, SharingMode::Exclusive)
            }
            Err(error) => return Err(open_error(error, path)),
        };
    Ok(Connection::new(database, DatabaseFile::new(handle, mode, path, Some(location))))
}

/// Opens the last commit of a file that is too damaged to be recovered, to save what can be read.
fn open_unrecovered(path: &Path, settings: StoreSettings) -> Result<Connection> {
    let (handle, location) = open_handle(path, &mut File::options())?;
    let overlay = locked_overlay(&handle, path, RECOVERY_REQUIRED | COMMIT_UNPUBLISHED)?;
    let database = builder(settings).open_read_only_with_backend(overlay.clone());
    let file = DatabaseFile::new(overlay, SharingMode::Exclusive, path, Some(location));
    Ok(Connection::new(RedbHandle::Damaged(database.map_err(convert)?), file))
}

/// Returns an overlay of the file with `hidden_flags` cleared in its header. Writers are locked out
/// until the overlay is closed. redb's own locks would keep out other readers too.
fn locked_overlay(file: &FileHandle, path: &Path, hidden_flags: u8) -> Result<FileHandle> {
    if !file.lock_out_writers() {
        return Err(Error::Locked { path: path.to_owned() });
    }
    let mut header = header::read(file).map_err(convert)?;
    header[FLAGS] &= !hidden_flags;
    Ok(FileHandle::new(Overlay::with_header(file, &header).map_err(convert)?.closing_file()))
}

/// A new file survives power loss only once its directory entry does.
pub(super) fn sync_directory(path: &Path) -> io::Result<()> {
    if !cfg!(unix) {
        return Ok(());
    }
    let directory = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    match File::open(directory.unwrap_or(Path::new("."))).and_then(|file| file.sync_all()) {
        // Some file systems and sandboxes cannot sync a directory.
        Err(error) if matches!(error.kind(), PermissionDenied | InvalidInput | Unsupported) => {
            Ok(())
        }
        outcome => outcome,
    }
}

fn open_error(error: DatabaseError, path: &Path) -> Error {
    match error {
        DatabaseError::DatabaseAlreadyOpen | DatabaseError::LockProtocolMismatch => {
            Error::Locked { path: path.to_owned() }
        }
        DatabaseError::UpgradeRequired(_) => not_a_database(path, "it is a file of an older redb"),
        DatabaseError::Storage(StorageError::Io(cause)) => match cause.kind() {
            InvalidData => not_a_database(path, "it starts like some other kind of file"),
            UnexpectedEof => convert(StorageError::Io(cause)),
            _ => cannot_open(path, cause),
        },
        error => convert(error),
    }
}

fn cannot_open(path: &Path, cause: io::Error) -> Error {
    Error::Io { action: format!("cannot open {}", path.display()), cause }
}
