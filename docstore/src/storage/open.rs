//! Opens or creates a database. A file is identified before it is opened for writing, because
//! that alone changes its header.

use std::fs::File;
use std::io;
use std::path::Path;

use redb::backends::{FileBackend, InMemoryBackend};
use redb::{
    Builder, ConcurrencyMode, Database, DatabaseError, ReadOnlyDatabase, ReadTransaction,
    ReadableDatabase, StorageBackend, StorageError,
};

use super::failure::{convert, guarded};
use super::format::{has_format, is_unfinished, not_ours, write_format};
use super::overlay::{Overlay, keep_out_writers};
use crate::error::{Error, Result};

/// A file up to this size has its checksums checked before it is opened for writing. redb trusts
/// its pages, and a commit that meets a damaged one may spread the damage or end the process.
const ALWAYS_VERIFIED: u64 = 32 << 20;

/// For one pass over a file.
const PASS_CACHE: usize = 4 << 20;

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
    /// It was to be writable, but a page fails its checksum.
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

    fn has_format(&self, path: &Path) -> Result<bool> {
        has_format(&self.begin_read()?, path)
    }
}

pub(super) fn file(path: &Path, settings: Settings) -> Result<Opened> {
    guarded(|| if settings.read_only { to_read(path, settings) } else { to_write(path, settings) })
}

fn to_read(path: &Path, settings: Settings) -> Result<Opened> {
    if path.metadata().map_err(|cause| cannot_open(path, cause))?.len() == 0 {
        return Err(not_ours(path, "it is empty"));
    }
    if settings.verify {
        verify(path)?;
    }
    let opened = untouched(path, Settings { verify: false, exclusive: false, ..settings })?;
    match opened.has_format(path)? {
        true => Ok(opened),
        false => Err(not_ours(path, "it is an empty redb file")),
    }
}

fn to_write(path: &Path, settings: Settings) -> Result<Opened> {
    let size = usable_size(path);
    if size > 0 {
        let verify = settings.verify || size <= ALWAYS_VERIFIED;
        let probe = Settings { cache_size: PASS_CACHE, verify, exclusive: true, ..settings };
        match guarded(|| untouched(path, probe)) {
            Err(damage @ Error::Corrupt { .. }) if !settings.verify => {
                return match to_read(path, settings) {
                    Ok(Opened::ReadOnly(database)) => Ok(Opened::Damaged(database)),
                    _ => Err(damage),
                };
            }
            opened => _ = opened?.has_format(path)?,
        }
    }
    let settings = Settings { verify: false, ..settings };
    let database = build(settings, |builder| builder.create(path));
    let opened = initialise(database.map_err(|error| refusal(error, path))?, path)?;
    if size == 0 {
        sync_directory(path).map_err(|cause| cannot_open(path, cause))?;
    }
    Ok(opened)
}

/// The file's size, after emptying one that was never finished. A fault shows when it is opened.
fn usable_size(path: &Path) -> u64 {
    if let Ok(file) = File::options().read(true).write(true).open(path)
        && is_unfinished(&file).unwrap_or(false)
        && let Ok(locks) = file.try_clone().map(FileBackend::new)
    {
        // Its maker may still be at work, or have finished since.
        if keep_out_writers(&locks)
            && File::open(path).and_then(|it| is_unfinished(&it)).is_ok_and(|it| it)
        {
            let _ = file.set_len(0);
        }
        let _ = locks.close();
    }
    path.metadata().map_or(0, |file| file.len())
}

pub(super) fn memory(name: &Path, settings: Settings) -> Result<Opened> {
    on(InMemoryBackend::new(), name, Settings { exclusive: true, verify: false, ..settings })
}

pub(super) fn on(disk: impl StorageBackend, name: &Path, settings: Settings) -> Result<Opened> {
    initialise(builder(settings).create_with_backend(disk).map_err(convert)?, name)
}

/// Checks the checksums of the last commit. Beside a writer, that leaves out redb's own tables.
pub(super) fn verify(path: &Path) -> Result<()> {
    guarded(|| match untouched(path, verifying(true)) {
        Err(Error::Locked { .. }) => untouched(path, verifying(false)).map(drop),
        outcome => outcome.map(drop),
    })
}

/// The same for a file that the caller has to itself, and does not write to meanwhile.
pub(super) fn verify_own(path: &Path) -> Result<()> {
    guarded(|| recovered(overlay(path)?, path, verifying(true)).map(drop))
}

fn verifying(exclusive: bool) -> Settings {
    Settings { cache_size: PASS_CACHE, verify: true, read_only: true, exclusive }
}

fn builder(Settings { cache_size, verify, exclusive, .. }: Settings) -> Builder {
    let mode =
        if exclusive { ConcurrencyMode::ExclusiveWriter } else { ConcurrencyMode::SingleWriter };
    let mut builder = Builder::new();
    builder.set_cache_size(cache_size).set_check_integrity_on_open(verify);
    builder.set_concurrency_mode(mode);
    builder
}

/// Sharing takes locks on ranges of bytes. Where there are none, the file is not shared.
fn build<D>(
    settings: Settings,
    open: impl Fn(&Builder) -> Result<D, DatabaseError>,
) -> Result<D, DatabaseError> {
    match open(&builder(settings)) {
        Err(DatabaseError::Storage(StorageError::Unsupported)) if !settings.exclusive => {
            open(&builder(Settings { exclusive: true, ..settings }))
        }
        outcome => outcome,
    }
}

fn untouched(path: &Path, settings: Settings) -> Result<Opened> {
    match build(settings, |builder| builder.open_read_only(path)) {
        Ok(database) => Ok(Opened::ReadOnly(database)),
        // Not closed cleanly, so it cannot be read until it is recovered.
        Err(DatabaseError::RepairAborted) => match overlay(path)? {
            overlay if overlay.lock() => recovered(overlay, path, settings),
            _ => Err(Error::Locked { path: path.to_owned() }),
        },
        Err(error) => Err(refusal(error, path)),
    }
}

fn overlay(path: &Path) -> Result<Overlay> {
    File::open(path).and_then(Overlay::new).map_err(|cause| cannot_open(path, cause))
}

fn recovered(overlay: Overlay, path: &Path, settings: Settings) -> Result<Opened> {
    let database = builder(Settings { exclusive: true, ..settings }).create_with_backend(overlay);
    database.map(Opened::Recovered).map_err(|error| refusal(error, path))
}

fn initialise(database: Database, path: &Path) -> Result<Opened> {
    if !has_format(&database.begin_read().map_err(convert)?, path)? {
        write_format(&database)?;
    }
    Ok(Opened::Writable(database))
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
