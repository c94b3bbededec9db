//! Verifies the checksums of the pages of a file's last commit, and never of an earlier one.
//!
//! redb verifies a file only when opening it, so we have redb open an overlay of our own handle. This
//! also bypasses the page cache of the open database, and takes no lock that would keep a writer out.

use std::ops::Range;

use redb::{Builder, ConcurrencyMode, DatabaseError, ReadTransaction};

use super::connection::{RedbHandle, builder};
use super::error::{catch_panic, convert};
use super::file::header::{self, COMMIT_UNPUBLISHED, FLAGS, FileHeader, RECOVERY_REQUIRED};
use super::file::{DatabaseFile, FileHandle, Overlay};
use super::log::{Extent, LogLayout};
use super::open::open_error;
use crate::error::{Error, Result};

/// One pass over the file needs only a small cache.
const CACHE_SIZE: usize = 4 << 20;

fn verifying(mode: ConcurrencyMode) -> Builder {
    let mut builder = builder(CACHE_SIZE, mode);
    builder.set_check_integrity_on_open(true);
    builder
}

/// Returns the bytes of the log. redb's checksums describe them as the zeros that it allocated.
fn log_bytes(read: &ReadTransaction) -> Result<Vec<Range<u64>>> {
    Ok(LogLayout::read(read)?.iter().flat_map(|log| &log.extents).map(Extent::bytes).collect())
}

/// Fails with `Corrupt` if a page of an open file fails its checksum. `begin_read` must start a read of
/// the open database. With `is_quiet`, commits are unlikely, so redb's own tables are verified too.
pub(super) fn verify(
    file: &DatabaseFile,
    begin_read: &dyn Fn() -> Result<ReadTransaction>,
    is_quiet: bool,
) -> Result<()> {
    if file.handle.is_overwritten().map_err(convert)? {
        return Err(Error::corrupt("the file's header was overwritten while it was open"));
    }
    let read_header = || header::read(&file.handle).map_err(|error| open_error(error, &file.name));
    if is_quiet {
        let header = read_header()?;
        let outcome = verify_all_tables(file, &header).map(drop);
        if outcome.is_ok() || read_header()? == header {
            return outcome;
        }
    }
    loop {
        // The read keeps the writer from reusing the pages of the commit that the header describes.
        let (header, read) = (read_header()?, begin_read()?);
        if read_header()? != header {
            continue;
        }
        let hidden = catch_panic(|| log_bytes(&read))?;
        let outcome = verify_our_tables(&file.handle, &header, &hidden);
        // An extent that was not yet part of the log may have got records since.
        let has_spare_extent =
            || catch_panic(|| Ok(LogLayout::count_extents(&read)? > hidden.len()));
        if outcome.is_ok() || read_header()? == header || !has_spare_extent().unwrap_or(false) {
            return outcome;
        }
    }
}

/// Verifies our tables and redb's own, recovering them in memory if need be, and returns the verified
/// database. A commit by any process may make this fail.
pub(super) fn verify_all_tables(file: &DatabaseFile, header: &FileHeader) -> Result<RedbHandle> {
    let open = |hidden: &[Range<u64>]| {
        let overlay = || Overlay::with_header(&file.handle, header).map(|new| new.hiding(hidden));
        let builder = verifying(ConcurrencyMode::ExclusiveWriter);
        let opened = match builder.open_read_only_with_backend(overlay().map_err(convert)?) {
            // A file that is open for writing looks to redb like one that a crash left behind.
            Err(DatabaseError::RepairAborted) => {
                builder.create_with_backend(overlay().map_err(convert)?).map(RedbHandle::Recovered)
            }
            outcome => outcome.map(RedbHandle::ReadOnly),
        };
        opened.map_err(|error| open_error(error, &file.name))
    };
    // A closed file rarely has a log, and looking for one means reading pages before they are verified.
    let closed = (header[FLAGS] & RECOVERY_REQUIRED == 0).then(|| catch_panic(|| open(&[])));
    if let Some(Ok(database)) = closed {
        return Ok(database);
    }
    let hidden = catch_panic(|| log_bytes(&open_unverified(file, header)?.begin_read()?));
    match (closed, hidden.unwrap_or_default()) {
        (Some(outcome), hidden) if hidden.is_empty() => outcome,
        (_, hidden) => catch_panic(|| open(&hidden)),
    }
}

/// Opens the commit that `header` describes without recovering or locking the file.
pub(super) fn open_unverified(file: &DatabaseFile, header: &FileHeader) -> Result<RedbHandle> {
    let mut header = *header;
    header[FLAGS] &= !(RECOVERY_REQUIRED | COMMIT_UNPUBLISHED);
    let overlay = Overlay::with_header(&file.handle, &header).map_err(convert)?;
    let opened =
        builder(CACHE_SIZE, ConcurrencyMode::SingleWriter).open_read_only_with_backend(overlay);
    opened.map(RedbHandle::ReadOnly).map_err(|error| open_error(error, &file.name))
}

/// Verifies our tables while a writer is active. The writer may reuse the pages of redb's own tables at
/// any time, so those tables are skipped.
pub(super) fn verify_our_tables(
    file: &FileHandle,
    header: &FileHeader,
    hidden: &[Range<u64>],
) -> Result<()> {
    let mut header = *header;
    header[FLAGS] &= !RECOVERY_REQUIRED;
    let overlay = Overlay::with_header(file, &header).map_err(convert)?.hiding(hidden);
    let builder = verifying(ConcurrencyMode::SingleWriter);
    catch_panic(|| builder.open_read_only_with_backend(overlay).map(drop).map_err(convert))
}
