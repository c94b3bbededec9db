//! The header at the start of a redb file, as redb's design document lays it out. It describes the
//! last two commits, and its byte of flags says which of them is current.

use std::io;

use redb::StorageBackend;

pub(super) const LEN: usize = 320;
/// The flags follow the magic number, which starts the file.
pub(super) const FLAGS: usize = 9;

/// A writer has the file open, or never closed it.
pub(super) const RECOVERY_REQUIRED: u8 = 2;
/// The current commit is known to have reached the disk whole. redb sets this flag after a commit
/// with two syncs. Without it, recovery takes a bad checksum for a commit that a crash cut short,
/// and silently goes back to the commit before.
pub(super) const COMMIT_COMPLETE: u8 = 4;
/// The current commit awaits its last sync, so other processes read the commit before.
pub(super) const COMMIT_UNPUBLISHED: u8 = 8;

pub(super) type Header = [u8; LEN];

pub(super) fn read(backend: &impl StorageBackend) -> io::Result<Header> {
    let mut header = [0; LEN];
    backend.read(0, &mut header)?;
    Ok(header)
}
