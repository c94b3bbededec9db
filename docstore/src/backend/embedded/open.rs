//! Opens or creates a database. A file that is refused is never changed.

use std::fs::File;
use std::io;
use std::io::ErrorKind::{
    InvalidData, InvalidInput, PermissionDenied, UnexpectedEof, Unsupported, WouldBlock,
};
use std::path::Path;
use std::sync::Arc;

use redb::backends::InMemoryBackend;
use redb::{ConcurrencyMode, Database, DatabaseError, ReadableDatabase, StorageBackend};

use super::checksums::{open_unverified, verify, verify_all_tables, verify_our_tables};
use super::connection::{Connection, RedbHandle, Sharing, StoreSettings, builder};
use super::error::{catch_panic, convert};
use super::file::header::{
    self, COMMIT_COMPLETE, CURRENT_COMMIT, FLAGS, FileHeader, RECOVERY_REQUIRED,
};
use super::file::{
    DatabaseFile, Deadline, FileHandle, FollowerFile, LockByte, Overlay, WriterFile, cannot_open,
};
use super::format::{FORMAT_VERSION, is_unfinished, not_a_database, read_format, write_format};
use super::log::LogLayout;
use super::version::Version;
use crate::error::{Error, Result};

/// A file up to this size has its checksums verified before it is opened for writing. redb trusts its
/// pages, so a commit that reads a damaged page may spread the damage or abort the process.
const MAX_AUTO_VERIFY_SIZE: u64 = 32 << 20;

/// A database that is open, but whose log may not have been read yet.
pub(super) struct Opened {
    pub(super) connection: Connection,
    /// What identifying the file has already read of the log.
    pub(super) version: Version,
    /// Whether this is a writer, and no other process was writing. It must recover the log.
    pub(super) is_first_writer: bool,
}

impl Opened {
    fn new(database: RedbHandle, file: Option<DatabaseFile>) -> Self {
        let connection = Connection { database, file: file.map(Arc::new) };
        Self { connection, version: Version::default(), is_first_writer: false }
    }
}

pub(super) fn memory(settings: StoreSettings) -> Result<Opened> {
    let builder = builder(settings.cache_size, ConcurrencyMode::ExclusiveWriter);
    let database = builder.create_with_backend(InMemoryBackend::new()).map_err(convert)?;
    write_format(&database)?;
    Ok(Opened::new(RedbHandle::Writable(database, None), None))
}

pub(super) fn path(path: &Path, settings: StoreSettings) -> Result<Opened> {
    let is_writer = !settings.read_only;
    let file = DatabaseFile::open(path, File::options().write(is_writer).create(is_writer))?;
    let is_new = file.len()? == 0;
    let opened = self::file(file, settings)?;
    if is_new {
        sync_directory(path).map_err(|cause| cannot_open(path, cause))?;
    }
    Ok(opened)
}

pub(super) fn file(file: DatabaseFile, settings: StoreSettings) -> Result<Opened> {
    catch_panic(|| {
        if settings.read_only {
            open_to_read(file, settings)
        } else {
            open_to_write(file, settings)
        }
    })
}

fn open_to_read(mut file: DatabaseFile, settings: StoreSettings) -> Result<Opened> {
    if file.len()? == 0 {
        return Err(not_a_database(&file.name, "it is empty"));
    }
    if file.locks.is_held_elsewhere(LockByte::NoReaders) {
        return Err(file.locked());
    }
    let database = follow(&mut file, settings)?;
    if settings.verify {
        verify(
            &file,
            &|| database.begin_read(),
            !file.locks.is_held_elsewhere(LockByte::RedbOpen),
        )?;
    }
    match read_format(&database.begin_read()?, &file.name)? {
        Some(_) => Ok(Opened::new(database, Some(file))),
        None => Err(not_a_database(&file.name, "it is an empty redb file")),
    }
}

/// Opens the file read-only, whether it is closed, open in another process, or was left by a crash.
fn follow(file: &mut DatabaseFile, settings: StoreSettings) -> Result<RedbHandle> {
    if !file.locks.are_supported() {
        return open_alone(file, settings);
    }
    let interrupted = header::read(&file.handle).ok().filter(|header| {
        let is_sound = |header: &FileHeader| verify_our_tables(&file.handle, header, &[]).is_ok();
        let mut previous = *header;
        previous[FLAGS] ^= CURRENT_COMMIT;
        header[FLAGS] & (RECOVERY_REQUIRED | COMMIT_COMPLETE) == RECOVERY_REQUIRED
            && !is_sound(header)
            && is_sound(&previous)
    });
    file.handle = FileHandle::new(FollowerFile { file: file.handle.clone(), interrupted });
    let builder = builder(settings.cache_size, ConcurrencyMode::SingleWriter);
    let database = builder.open_read_only_with_backend(file.handle.clone());
    database.map(RedbHandle::ReadOnly).map_err(|error| open_error(error, &file.name))
}

/// Opens the file read-only where there are no byte-range locks, so no writer can share it.
fn open_alone(file: &DatabaseFile, settings: StoreSettings) -> Result<RedbHandle> {
    let builder = builder(settings.cache_size, ConcurrencyMode::ExclusiveWriter);
    let opened = match builder.open_read_only_with_backend(file.handle.clone()) {
        Err(DatabaseError::RepairAborted) => {
            let overlay = header::read(&file.handle)
                .and_then(|header| Overlay::with_header(&file.handle, &header));
            builder.create_with_backend(overlay.map_err(convert)?).map(RedbHandle::Recovered)
        }
        outcome => outcome.map(RedbHandle::ReadOnly),
    };
    opened.map_err(|error| open_error(error, &file.name))
}

fn open_to_write(mut file: DatabaseFile, settings: StoreSettings) -> Result<Opened> {
    let deadline = Deadline::after(settings.busy_timeout);
    let is_first_writer = lock_for_writing(&file, settings, deadline)?;
    let mut version = Version::default();
    let mut database = None;
    if is_first_writer && usable_size(&file)? > 0 {
        let verifies = settings.verify || file.len()? <= MAX_AUTO_VERIFY_SIZE;
        if !verifies && settings.sharing != Sharing::Writers {
            database = catch_panic(|| open_closed_file(&file, settings, deadline)).ok().flatten();
        }
        if database.is_none() {
            match catch_panic(|| identify(&file, verifies)) {
                Err(damage @ Error::Corrupt { .. }) if !settings.verify => {
                    file.locks.release_all();
                    let database = open_damaged(&mut file, settings, damage)?;
                    return Ok(Opened::new(database, Some(file)));
                }
                outcome => version = Version::recovered(&file, outcome?)?,
            }
        }
    }
    let (database, writer) = match database {
        Some(opened) => opened,
        None => open_redb(&file, settings, WriterFile::new(file.handle.clone(), false, deadline))?,
    };
    writer.accept().map_err(|cause| file.cannot_write(cause))?;
    if read_format(&database.begin_read().map_err(convert)?, &file.name)?.is_none() {
        write_format(&database)?;
    }
    if settings.sharing == Sharing::Writers {
        file.handle.watch_stamp(is_first_writer).map_err(|cause| file.cannot_write(cause))?;
    }
    let database = RedbHandle::Writable(database, Some(writer));
    if settings.verify && !is_first_writer {
        verify(&file, &|| database.begin_read(), false)?;
    }
    Ok(Opened { version, is_first_writer, ..Opened::new(database, Some(file)) })
}

/// Fails with `Locked` if another writer does not let this one in. Returns whether this is the only
/// writer. With `multi_process`, no other can open or close the file until `Joining` is unlocked.
fn lock_for_writing(
    file: &DatabaseFile,
    settings: StoreSettings,
    deadline: Deadline,
) -> Result<bool> {
    let (locks, failed) = (&file.locks, |cause| cannot_open(&file.name, cause));
    let is_shared = settings.sharing == Sharing::Writers;
    if is_shared && !locks.are_supported() {
        let reason = "multi_process needs byte-range locks, which this system does not have";
        return Err(failed(io::Error::new(Unsupported, reason)));
    }
    if !locks.try_lock(LockByte::Open, is_shared).map_err(failed)? {
        return Err(file.locked());
    }
    if is_shared {
        if !locks.wait_for(LockByte::Joining, deadline).map_err(failed)? {
            return Err(file.locked());
        }
        if locks.is_held_elsewhere(LockByte::Live) {
            return Ok(false);
        }
        // A process that could not wait for that lock may still be closing.
        let is_alone =
            || Ok::<_, Error>((!locks.is_held_elsewhere(LockByte::RedbOpen)).then_some(()));
        deadline.poll(is_alone)?;
    }
    // A writer of format 1 holds only redb's locks.
    if locks.is_held_elsewhere(LockByte::RedbOpen) {
        return Err(file.locked());
    }
    if settings.sharing == Sharing::Nobody {
        locks.try_lock(LockByte::NoReaders, false).map_err(failed)?;
    }
    Ok(true)
}

/// Returns the file's size, after truncating a file whose creation was interrupted.
fn usable_size(file: &DatabaseFile) -> Result<u64> {
    // An error is ignored here, because opening the file reports it.
    if is_unfinished(&file.handle).unwrap_or(false) {
        file.handle.set_len(0).map_err(|cause| file.cannot_write(cause.into()))?;
    }
    file.len()
}

/// Opens the file in one step, if it was closed and is in the current format. redb's change to the
/// header is held back meanwhile.
fn open_closed_file(
    file: &DatabaseFile,
    settings: StoreSettings,
    deadline: Deadline,
) -> Result<Option<(Database, WriterFile)>> {
    if header::read(&file.handle).map_err(convert)?[FLAGS] & !CURRENT_COMMIT != COMMIT_COMPLETE {
        return Ok(None);
    }
    let opened = open_redb(file, settings, WriterFile::new(file.handle.clone(), true, deadline))?;
    let read = opened.0.begin_read().map_err(convert)?;
    let is_ready = read_format(&read, &file.name)? == Some(FORMAT_VERSION)
        && LogLayout::read(&read)?.is_none();
    drop(read);
    Ok(is_ready.then_some(opened))
}

/// Fails unless the file may be opened for writing, and returns the layout of its log. A file in an
/// earlier format is verified whatever its size, since it is about to be upgraded.
fn identify(file: &DatabaseFile, verifies: bool) -> Result<Option<LogLayout>> {
    let header = header::read(&file.handle).or_else(|error| match error.kind() {
        // redb tells a file of another kind from one that was cut short.
        UnexpectedEof => builder(0, ConcurrencyMode::ExclusiveWriter)
            .open_read_only_with_backend(file.handle.clone())
            .map_or_else(|error| Err(open_error(error, &file.name)), |_| Err(convert(error))),
        _ => Err(cannot_open(&file.name, error)),
    })?;
    // Only the checksums can tell whether a commit without this flag is whole.
    let verifies = verifies || header[FLAGS] & COMMIT_COMPLETE == 0;
    let database =
        if verifies { verify_all_tables(file, &header) } else { open_unverified(file, &header) }?;
    let read = database.begin_read()?;
    match read_format(&read, &file.name)? {
        Some(..FORMAT_VERSION) if !verifies => identify(file, true),
        _ => LogLayout::read(&read),
    }
}

/// Opens a damaged file that was closed and has its full length, so that it can be read but not written.
fn open_damaged(
    file: &mut DatabaseFile,
    settings: StoreSettings,
    damage: Error,
) -> Result<RedbHandle> {
    let Ok(header) = header::read(&file.handle) else { return Err(damage) };
    let is_closed = header[FLAGS] & RECOVERY_REQUIRED == 0;
    if is_closed && u128::from(file.len()?) < header::file_len(&header) {
        return Err(damage);
    }
    let readable = catch_panic(|| {
        let database = follow(file, settings)?;
        Ok(read_format(&database.begin_read()?, &file.name)?.map(|_| database))
    });
    match readable {
        Ok(Some(RedbHandle::ReadOnly(database))) if is_closed => Ok(RedbHandle::Damaged(database)),
        Ok(Some(_)) if !is_closed => Err(Error::corrupt(
            "the file was not closed, and cannot be recovered; restore a backup, or open it \
             read-only and export what can be read",
        )),
        _ => Err(damage),
    }
}

fn open_redb(
    file: &DatabaseFile,
    settings: StoreSettings,
    writer: WriterFile,
) -> Result<(Database, WriterFile)> {
    // Even a writer that admits no reader must put up with those that are there already.
    let mode = match settings.sharing {
        Sharing::Writers => ConcurrencyMode::MultiWriter,
        _ if file.locks.are_supported() => ConcurrencyMode::SingleWriter,
        _ => ConcurrencyMode::ExclusiveWriter,
    };
    let database = builder(settings.cache_size, mode).create_with_backend(writer.clone());
    Ok((database.map_err(|error| open_error(error, &file.name))?, writer))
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

pub(super) fn open_error(error: impl Into<redb::Error>, path: &Path) -> Error {
    let locked = || Error::Locked { path: path.to_owned() };
    match error.into() {
        redb::Error::DatabaseAlreadyOpen | redb::Error::LockProtocolMismatch => locked(),
        redb::Error::UpgradeRequired(_) => not_a_database(path, "it is a file of an older redb"),
        redb::Error::Io(cause) => match cause.kind() {
            InvalidData => not_a_database(path, "it starts like some other kind of file"),
            UnexpectedEof => convert(cause),
            WouldBlock => locked(),
            _ => cannot_open(path, cause),
        },
        error => convert(error),
    }
}
