//! Verifies the checksums of an open file's last commit, and never of an earlier one.
//!
//! redb verifies a file only when opening it, so we have redb open an overlay of our own handle. This
//! also bypasses the page cache of the open database.

use std::sync::PoisonError;
use std::thread;
use std::time::Duration;

use redb::{DatabaseError, ReadTransaction};

use super::error::{catch_panic, convert};
use super::file::{DatabaseFile, SharingMode};
use super::header::{self, COMMIT_COMPLETE, FLAGS, FileHeader, RECOVERY_REQUIRED};
use super::open::{StoreSettings, VERIFYING, builder};
use super::overlay::Overlay;
use crate::error::{Error, Result};

/// Fails with `Corrupt` if a page fails its checksum. `begin_read` must start a read of the open
/// database, and `between_commits` must run its argument while this process commits nothing.
pub(super) fn verify(
    file: &DatabaseFile,
    begin_read: &dyn Fn() -> Result<ReadTransaction>,
    between_commits: impl FnOnce(&dyn Fn() -> Result<()>) -> Result<()>,
) -> Result<()> {
    if file.handle.is_overwritten().map_err(convert)? {
        return Err(Error::corrupt("the file's header was overwritten while it was open"));
    }
    match file.mode {
        SharingMode::Exclusive => between_commits(&|| verify_all_tables(file)),
        SharingMode::SharedWriter => verify_our_tables(file, begin_read),
        SharingMode::Follower => {
            let _guard = file.verifying.lock().unwrap_or_else(PoisonError::into_inner);
            if !file.handle.lock_out_writers() {
                return verify_our_tables(file, begin_read);
            }
            let outcome = verify_all_tables(file);
            file.handle.unlock_writers();
            outcome
        }
    }
}

/// Verifies our tables and redb's own. Nobody may commit meanwhile.
fn verify_all_tables(file: &DatabaseFile) -> Result<()> {
    let mut header = read_header(file)?;
    // No commit is under way, so a bad checksum is damage.
    header[FLAGS] |= COMMIT_COMPLETE;
    let overlay = || Overlay::with_header(&file.handle, &header).map_err(convert);
    catch_panic(|| {
        match builder(VERIFYING).open_read_only_with_backend(overlay()?) {
            // A file that is open for writing looks to redb like one that a crash left behind.
            Err(DatabaseError::RepairAborted) => {
                builder(VERIFYING).create_with_backend(overlay()?).map(drop)
            }
            outcome => outcome.map(drop),
        }
        .map_err(convert)
    })
}

/// Verifies our tables while a writer is active. The writer may reuse the pages of redb's own tables at
/// any time, so those tables are skipped.
fn verify_our_tables(
    file: &DatabaseFile,
    begin_read: &dyn Fn() -> Result<ReadTransaction>,
) -> Result<()> {
    // The read keeps the writer from reusing the pages of the commit that the header describes.
    let (mut header, _read) = loop {
        let (header, read) = (read_header(file)?, begin_read()?);
        if read_header(file)? == header {
            break (header, read);
        }
    };
    header[FLAGS] &= !RECOVERY_REQUIRED;
    let overlay = Overlay::with_header(&file.handle, &header).map_err(convert)?;
    let builder = builder(StoreSettings { exclusive: false, ..VERIFYING });
    catch_panic(|| builder.open_read_only_with_backend(overlay).map(drop).map_err(convert))
}

fn read_header(file: &DatabaseFile) -> Result<FileHeader> {
    // Windows briefly refuses the read while another process writes the header.
    let mut retries = if cfg!(windows) { 100 } else { 0 };
    loop {
        match header::read(&file.handle) {
            Err(_) if retries > 0 => retries -= 1,
            outcome => return outcome.map_err(convert),
        }
        thread::sleep(Duration::from_millis(1));
    }
}
