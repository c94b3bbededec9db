//! Opens a file to read it, without changing it and without keeping any writer out.

use redb::{ConcurrencyMode, DatabaseError};

use super::{Opened, open_error};
use crate::backend::embedded::checksums::{verify, verify_our_tables};
use crate::backend::embedded::connection::{RedbHandle, StoreSettings, builder};
use crate::backend::embedded::error::convert;
use crate::backend::embedded::file::header::{
    self, COMMIT_COMPLETE, CURRENT_COMMIT, FLAGS, FileHeader, RECOVERY_REQUIRED,
};
use crate::backend::embedded::file::{DatabaseFile, FileHandle, FollowerFile, LockByte, Overlay};
use crate::backend::embedded::format::{not_a_database, read_format};
use crate::error::Result;

pub(super) fn open_to_read(mut file: DatabaseFile, settings: StoreSettings) -> Result<Opened> {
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
pub(super) fn follow(file: &mut DatabaseFile, settings: StoreSettings) -> Result<RedbHandle> {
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
