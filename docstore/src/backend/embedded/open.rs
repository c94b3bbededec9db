//! Opens or creates a database. A file is identified before it is opened for writing, because
//! that alone changes its header.

use std::fs::{File, OpenOptions};
use std::io;
use std::path::Path;
use std::sync::Arc;

use redb::backends::{FileBackend, InMemoryBackend};
use redb::{
    Builder, ConcurrencyMode, Database, DatabaseError, ReadOnlyDatabase, ReadTransaction,
    ReadableDatabase, StorageBackend, StorageError,
};

use super::error::{convert, guarded};
use super::file::{Access, DatabaseFile};
use super::file_handle::Backend;
use super::file_identity::Location;
use super::format::{FORMAT_VERSION, is_unfinished, not_ours, read_format, write_format};
use super::header::{self, COMMIT_UNPUBLISHED, FLAGS, RECOVERY_REQUIRED};
use super::overlay::Overlay;
use crate::error::{Error, Result};

/// A file up to this size has its checksums checked before it is opened for writing. redb trusts
/// its pages, and a commit that meets a damaged one may spread the damage or end the process.
const ALWAYS_VERIFIED: u64 = 32 << 20;

/// For one pass over a file.
pub(super) const PASS_CACHE: usize = 4 << 20;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub(crate) cache_size: usize,
    /// A file in which any page fails its checksum is refused.
    pub(crate) verify: bool,
    pub(crate) read_only: bool,
    /// A writer lets no other process read.
    pub(crate) exclusive: bool,
}

pub(super) enum Opened {
    Writable(Database),
    /// It follows the commits of another process.
    ReadOnly(ReadOnlyDatabase),
    /// Its writes stay in memory, and it gets none beyond those of the recovery.
    Recovered(Database),
    /// A page fails its checksum, so it can be neither written nor recovered.
    Damaged(ReadOnlyDatabase),
}

impl Opened {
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

/// An open database and its file. One in memory has no file.
pub(super) struct Connection {
    pub(super) database: Opened,
    pub(super) file: Option<Arc<DatabaseFile>>,
}

impl Connection {
    fn new(database: Opened, file: DatabaseFile) -> Self {
        Self { database, file: Some(Arc::new(file)) }
    }

    fn format(&self, path: &Path) -> Result<Option<u64>> {
        read_format(&self.database.begin_read()?, path)
    }
}

pub(super) fn file(path: &Path, settings: Settings) -> Result<Connection> {
    guarded(|| if settings.read_only { to_read(path, settings) } else { to_write(path, settings) })
}

fn to_read(path: &Path, settings: Settings) -> Result<Connection> {
    if path.metadata().map_err(|cause| cannot_open(path, cause))?.len() == 0 {
        return Err(not_ours(path, "it is empty"));
    }
    if settings.verify {
        let verifying = Settings { cache_size: PASS_CACHE, exclusive: true, ..settings };
        match untouched(path, verifying) {
            // Beside a writer, the verification leaves out redb's own tables.
            Err(Error::Locked { .. }) => {
                untouched(path, Settings { exclusive: false, ..verifying })
            }
            outcome => outcome,
        }?;
    }
    let settings = Settings { verify: false, exclusive: false, ..settings };
    let connection = match guarded(|| untouched(path, settings)) {
        Err(damage @ Error::Corrupt { .. }) => unrecovered(path, settings).map_err(|_| damage),
        outcome => outcome,
    }?;
    match connection.format(path)? {
        Some(_) => Ok(connection),
        None => Err(not_ours(path, "it is an empty redb file")),
    }
}

fn to_write(path: &Path, settings: Settings) -> Result<Connection> {
    let size = usable_size(path);
    if size > 0 {
        match guarded(|| identify(path, settings.verify || size <= ALWAYS_VERIFIED)) {
            Err(damage @ Error::Corrupt { .. }) if !settings.verify => {
                return match to_read(path, settings) {
                    Ok(Connection { database: Opened::ReadOnly(database), file }) => {
                        Ok(Connection { database: Opened::Damaged(database), file })
                    }
                    Ok(Connection { database: Opened::Damaged(_), .. }) => Err(Error::corrupt(
                        "the file was not closed, and cannot be recovered; restore a backup, or \
                         open it read-only and export what can be read",
                    )),
                    _ => Err(damage),
                };
            }
            outcome => outcome?,
        }
    }
    let (backend, location) = open_handle(path, File::options().write(true).create(true))?;
    let settings = Settings { verify: false, ..settings };
    let connection = writable(backend, path, Some(location), settings)?;
    if size == 0 {
        sync_directory(path).map_err(|cause| cannot_open(path, cause))?;
    }
    Ok(connection)
}

/// Fails unless the file may be opened for writing. One in an earlier format is verified whatever
/// its size, since it is about to be upgraded.
fn identify(path: &Path, verify: bool) -> Result<()> {
    let settings = Settings { cache_size: PASS_CACHE, verify, read_only: true, exclusive: true };
    let format = untouched(path, settings)?.format(path)?;
    match format {
        Some(..FORMAT_VERSION) if !verify => identify(path, true),
        _ => Ok(()),
    }
}

/// The file's size, after emptying one that was never finished. A fault shows when it is opened.
fn usable_size(path: &Path) -> u64 {
    let is_unfinished = |file: &Backend| is_unfinished(file).unwrap_or(false);
    if let Ok((file, _)) = open_handle(path, File::options().write(true))
        && is_unfinished(&file)
    {
        // Its maker may still be at work, or have finished since.
        if file.keep_out_writers() && is_unfinished(&file) {
            let _ = file.set_len(0);
        }
        let _ = file.close();
    }
    path.metadata().map_or(0, |file| file.len())
}

pub(super) fn memory(settings: Settings) -> Result<Connection> {
    let builder = builder(Settings { exclusive: true, verify: false, ..settings });
    let database = builder.create_with_backend(InMemoryBackend::new()).map_err(convert)?;
    write_format(&database)?;
    Ok(Connection { database: Opened::Writable(database), file: None })
}

#[cfg(test)]
pub(super) fn simulated(
    disk: impl StorageBackend,
    name: &Path,
    settings: Settings,
) -> Result<Connection> {
    writable(Backend::new(disk), name, None, settings)
}

fn open_handle(path: &Path, options: &mut OpenOptions) -> Result<(Backend, Location)> {
    let opened = options.read(true).open(path).and_then(|file| {
        let location = Location::new(&file, path)?;
        Ok((Backend::new(FileBackend::new(file)), location))
    });
    opened.map_err(|cause| cannot_open(path, cause))
}

pub(super) fn builder(Settings { cache_size, verify, exclusive, .. }: Settings) -> Builder {
    let mode =
        if exclusive { ConcurrencyMode::ExclusiveWriter } else { ConcurrencyMode::SingleWriter };
    let mut builder = Builder::new();
    builder.set_cache_size(cache_size).set_check_integrity_on_open(verify);
    builder.set_concurrency_mode(mode);
    builder
}

/// Also returns whether the database is exclusive. Sharing takes locks on ranges of bytes, and where
/// there are none, the file is not shared.
fn build<D>(
    settings: Settings,
    open: impl Fn(&Builder) -> Result<D, DatabaseError>,
) -> Result<(D, bool), DatabaseError> {
    match open(&builder(settings)) {
        Err(DatabaseError::Storage(StorageError::Unsupported)) if !settings.exclusive => {
            build(Settings { exclusive: true, ..settings }, open)
        }
        outcome => Ok((outcome?, settings.exclusive)),
    }
}

fn writable(
    backend: Backend,
    path: &Path,
    location: Option<Location>,
    settings: Settings,
) -> Result<Connection> {
    let (database, is_exclusive) =
        build(settings, |builder| builder.create_with_backend(backend.clone()))
            .map_err(|error| refusal(error, path))?;
    if read_format(&database.begin_read().map_err(convert)?, path)?.is_none() {
        write_format(&database)?;
        backend.mark_commit_complete();
    }
    let access = if is_exclusive { Access::Exclusive } else { Access::SharedWriter };
    let file = DatabaseFile::new(backend, access, path, location);
    Ok(Connection::new(Opened::Writable(database), file))
}

/// Opens the file without changing a byte of it.
fn untouched(path: &Path, settings: Settings) -> Result<Connection> {
    let (backend, location) = open_handle(path, &mut File::options())?;
    let (database, backend, access) =
        match build(settings, |builder| builder.open_read_only_with_backend(backend.clone())) {
            Ok((database, _)) => (Opened::ReadOnly(database), backend, Access::Follower),
            // Not closed cleanly, so it cannot be read until it is recovered.
            Err(DatabaseError::RepairAborted) => {
                let overlay = locked_overlay(&backend, path, 0)?;
                let builder = builder(Settings { exclusive: true, ..settings });
                let database = builder.create_with_backend(overlay.clone());
                let database = database.map_err(|error| refusal(error, path))?;
                (Opened::Recovered(database), overlay, Access::Exclusive)
            }
            Err(error) => return Err(refusal(error, path)),
        };
    Ok(Connection::new(database, DatabaseFile::new(backend, access, path, Some(location))))
}

/// Opens the last commit of a file that is too damaged to be recovered, to save what can be read.
fn unrecovered(path: &Path, settings: Settings) -> Result<Connection> {
    let (backend, location) = open_handle(path, &mut File::options())?;
    let overlay = locked_overlay(&backend, path, RECOVERY_REQUIRED | COMMIT_UNPUBLISHED)?;
    let database = builder(settings).open_read_only_with_backend(overlay.clone());
    let file = DatabaseFile::new(overlay, Access::Exclusive, path, Some(location));
    Ok(Connection::new(Opened::Damaged(database.map_err(convert)?), file))
}

/// An overlay whose header lacks `hidden_flags`. It keeps out writers until it is closed. redb's own
/// locks would keep out other readers too.
fn locked_overlay(file: &Backend, path: &Path, hidden_flags: u8) -> Result<Backend> {
    if !file.keep_out_writers() {
        return Err(Error::Locked { path: path.to_owned() });
    }
    let mut header = header::read(file).map_err(convert)?;
    header[FLAGS] &= !hidden_flags;
    Ok(Backend::new(Overlay::with_header(file, &header).map_err(convert)?.closing_file()))
}

/// A new file survives power loss only once its directory entry does.
pub(super) fn sync_directory(path: &Path) -> io::Result<()> {
    if !cfg!(unix) {
        return Ok(());
    }
    let directory = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    match File::open(directory.unwrap_or(Path::new("."))).and_then(|file| file.sync_all()) {
        // Some file systems and sandboxes offer no way to do it.
        Err(error)
            if matches!(
                error.kind(),
                io::ErrorKind::PermissionDenied
                    | io::ErrorKind::InvalidInput
                    | io::ErrorKind::Unsupported
            ) =>
        {
            Ok(())
        }
        outcome => outcome,
    }
}

fn refusal(error: DatabaseError, path: &Path) -> Error {
    match error {
        DatabaseError::DatabaseAlreadyOpen | DatabaseError::LockProtocolMismatch => {
            Error::Locked { path: path.to_owned() }
        }
        DatabaseError::UpgradeRequired(_) => not_ours(path, "it is a file of an older redb"),
        DatabaseError::Storage(StorageError::Io(cause)) => match cause.kind() {
            io::ErrorKind::InvalidData => not_ours(path, "it starts like some other kind of file"),
            io::ErrorKind::UnexpectedEof => convert(StorageError::Io(cause)),
            _ => cannot_open(path, cause),
        },
        error => convert(error),
    }
}

fn cannot_open(path: &Path, cause: io::Error) -> Error {
    Error::Io { action: format!("cannot open {}", path.display()), cause }
}
