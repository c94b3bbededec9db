//! Opens a file to write it: takes the locks, identifies the file without changing it, and then opens it.

use std::io;
use std::io::ErrorKind::{UnexpectedEof, Unsupported};

use redb::{ConcurrencyMode, Database, ReadTransaction, ReadableDatabase, StorageBackend};

use super::reader::follow;
use super::{Opened, open_error};
use crate::backend::embedded::checksums::{open_unverified, verify, verify_all_tables};
use crate::backend::embedded::connection::{RedbHandle, Sharing, StoreSettings, builder};
use crate::backend::embedded::error::{catch_panic, convert};
use crate::backend::embedded::file::header::{
    self, COMMIT_COMPLETE, CURRENT_COMMIT, FLAGS, RECOVERY_REQUIRED,
};
use crate::backend::embedded::file::{DatabaseFile, Deadline, LockByte, WriterFile, cannot_open};
use crate::backend::embedded::format::{FORMAT_VERSION, is_unfinished, read_format, write_format};
use crate::backend::embedded::log::LogLayout;
use crate::backend::embedded::version::Version;
use crate::error::{Error, Result};

/// A file up to this size has its checksums verified before it is opened for writing. redb trusts its
/// pages, so a commit that reads a damaged page may spread the damage or abort the process.
const MAX_AUTO_VERIFY_SIZE: u64 = 32 << 20;

pub(super) fn open_to_write(mut file: DatabaseFile, settings: StoreSettings) -> Result<Opened> {
    let deadline = Deadline::after(settings.busy_timeout);
    let is_first_writer = lock_for_writing(&file, settings, deadline)?;
    let mut version = Version::default();
    let mut database = None;
    if is_first_writer && let size @ 1.. = usable_size(&file)? {
        let verifies = settings.verify || size <= MAX_AUTO_VERIFY_SIZE;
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
    let (trees, (database, writer)) = match database {
        Some((trees, opened)) => (Some(trees), opened),
        None => (
            None,
            open_redb(&file, settings, WriterFile::new(file.handle.clone(), false, deadline))?,
        ),
    };
    writer.accept().map_err(|cause| file.cannot_write(cause))?;
    if trees.is_none()
        && read_format(&database.begin_read().map_err(convert)?, &file.name)?.is_none()
    {
        write_format(&database)?;
    }
    if settings.sharing == Sharing::Writers {
        file.handle.watch_stamp(is_first_writer).map_err(|cause| file.cannot_write(cause))?;
    }
    let database = RedbHandle::Writable(database, Some(writer));
    if settings.verify && !is_first_writer {
        verify(&file, &|| database.begin_read(), false)?;
    }
    Ok(Opened { version, trees, is_first_writer, ..Opened::new(database, Some(file)) })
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
    let len = file.len()?;
    // An error is ignored here, because opening the file reports it.
    if !is_unfinished(&file.handle, len).unwrap_or(false) {
        return Ok(len);
    }
    file.handle.set_len(0).map(|()| 0).map_err(|cause| file.cannot_write(cause.into()))
}

/// Opens the file in one step, if it was closed and is in the current format. redb's change to the
/// header is held back meanwhile. Also returns the snapshot that showed this.
fn open_closed_file(
    file: &DatabaseFile,
    settings: StoreSettings,
    deadline: Deadline,
) -> Result<Option<(ReadTransaction, (Database, WriterFile))>> {
    if header::read(&file.handle).map_err(convert)?[FLAGS] & !CURRENT_COMMIT != COMMIT_COMPLETE {
        return Ok(None);
    }
    let opened = open_redb(file, settings, WriterFile::new(file.handle.clone(), true, deadline))?;
    let read = opened.0.begin_read().map_err(convert)?;
    let is_ready = read_format(&read, &file.name)? == Some(FORMAT_VERSION)
        && LogLayout::read(&read)?.is_none();
    Ok(is_ready.then_some((read, opened)))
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
    let database = builder(settings.page_cache_size(), mode).create_with_backend(writer.clone());
    Ok((database.map_err(|error| open_error(error, &file.name))?, writer))
}
