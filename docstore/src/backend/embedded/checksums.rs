//! Verifies the checksums of an open file's last commit, and never of an earlier one.
//!
//! redb verifies a file when it opens it. So it is given an overlay of our own handle to open, which
//! also bypasses the page cache of the open database.

use std::sync::PoisonError;
use std::thread;
use std::time::Duration;

use redb::{DatabaseError, ReadTransaction};

use super::error::{convert, guarded};
use super::file::{Access, DatabaseFile};
use super::header::{self, COMMIT_COMPLETE, FLAGS, Header, RECOVERY_REQUIRED};
use super::open::{PASS_CACHE, Settings, builder};
use super::overlay::Overlay;
use crate::error::{Error, Result};

const SETTINGS: Settings =
    Settings { cache_size: PASS_CACHE, verify: true, read_only: true, exclusive: true };

/// Fails with `Corrupt` if a page fails its checksum. `begin_read` must start a read of the open
/// database, and `between_commits` must run its argument while this process commits nothing.
pub(super) fn verify(
    file: &DatabaseFile,
    begin_read: &dyn Fn() -> Result<ReadTransaction>,
    between_commits: impl FnOnce(&dyn Fn() -> Result<()>) -> Result<()>,
) -> Result<()> {
    if file.backend.is_overwritten().map_err(convert)? {
        return Err(Error::corrupt("the file's header was overwritten while it was open"));
    }
    match file.access {
        Access::Exclusive => between_commits(&|| all_tables(file)),
        Access::SharedWriter => beside_writer(file, begin_read),
        Access::Follower => {
            let _turn = file.verifying.lock().unwrap_or_else(PoisonError::into_inner);
            if !file.backend.keep_out_writers() {
                return beside_writer(file, begin_read);
            }
            let outcome = all_tables(file);
            file.backend.let_in_writers();
            outcome
        }
    }
}

/// Verifies our tables and redb's own. Nobody may commit meanwhile.
fn all_tables(file: &DatabaseFile) -> Result<()> {
    let mut header = read_header(file)?;
    // No commit is under way, so a bad checksum is damage.
    header[FLAGS] |= COMMIT_COMPLETE;
    let overlay = || Overlay::with_header(&file.backend, &header).map_err(convert);
    guarded(|| {
        match builder(SETTINGS).open_read_only_with_backend(overlay()?) {
            // A file that is open for writing looks as if a crash had left it.
            Err(DatabaseError::RepairAborted) => {
                builder(SETTINGS).create_with_backend(overlay()?).map(drop)
            }
            outcome => outcome.map(drop),
        }
        .map_err(convert)
    })
}

/// Verifies our tables while a writer goes on. That writer may reuse the pages of redb's own tables
/// at any time, so those are left out.
fn beside_writer(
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
    let overlay = Overlay::with_header(&file.backend, &header).map_err(convert)?;
    let builder = builder(Settings { exclusive: false, ..SETTINGS });
    guarded(|| builder.open_read_only_with_backend(overlay).map(drop).map_err(convert))
}

fn read_header(file: &DatabaseFile) -> Result<Header> {
    // Windows refuses the read for the moment in which another process writes the header.
    let mut retries = if cfg!(windows) { 100 } else { 0 };
    loop {
        match header::read(&file.backend) {
            Err(_) if retries > 0 => retries -= 1,
            outcome => return outcome.map_err(convert),
        }
        thread::sleep(Duration::from_millis(1));
    }
}
