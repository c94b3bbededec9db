//! The header at the start of a redb file, as redb's design document specifies it. The header describes
//! the last two commits, and its flags byte says which of them is current.

use std::io;

use redb::StorageBackend;

pub(super) const LEN: usize = 320;
/// The offset of the flags byte. It follows the magic number, which starts the file.
pub(super) const FLAGS: usize = 9;

/// A writer has the file open, or never closed it.
pub(super) const RECOVERY_REQUIRED: u8 = 2;
/// The current commit is known to be entirely on disk. redb sets this flag after a commit with two
/// syncs. Without the flag, recovery treats a bad checksum as a commit that a crash interrupted, and
/// silently reverts to the previous commit.
pub(super) const COMMIT_COMPLETE: u8 = 4;
/// The current commit awaits its last sync, so other processes read the previous commit.
pub(super) const COMMIT_UNPUBLISHED: u8 = 8;

pub(super) type FileHeader = [u8; LEN];

pub(super) fn read(backend: &impl StorageBackend) -> io::Result<FileHeader> {
    let mut header = [0; LEN];
    backend.read(0, &mut header)?;
    Ok(header)
}
