//! The header at the start of a redb file, as redb's design document specifies it. The header describes
//! the last two commits, and its flags byte says which of them is current.

use std::time::Duration;
use std::{io, thread};

use redb::StorageBackend;

pub(crate) const LEN: usize = 320;
/// The offset of the flags byte. It follows the magic number, which starts the file.
pub(crate) const FLAGS: usize = 9;

/// Selects which of the two commits is current.
pub(crate) const CURRENT_COMMIT: u8 = 1;
/// A writer has the file open, or never closed it.
pub(crate) const RECOVERY_REQUIRED: u8 = 2;
/// The current commit is known to be entirely on disk. redb sets this flag after a commit with two
/// syncs. Without the flag, recovery treats a bad checksum as a commit that a crash interrupted, and
/// silently reverts to the previous commit.
pub(crate) const COMMIT_COMPLETE: u8 = 4;
/// The current commit awaits its last sync, so other processes read the previous commit.
pub(crate) const COMMIT_UNPUBLISHED: u8 = 8;

pub(crate) type FileHeader = [u8; LEN];

/// Returns the length that the file had when it was closed.
pub(crate) fn file_len(header: &FileHeader) -> u128 {
    let field = |index: usize| u128::from(u32::from_le_bytes(header.as_chunks().0[index]));
    let [page_size, region_header, region_data, full_regions, last_data] =
        [3, 4, 5, 6, 7].map(field);
    let last_region = if last_data > 0 { region_header + last_data } else { 0 };
    page_size * (1 + full_regions * (region_header + region_data) + last_region)
}

pub(crate) fn read(backend: &impl StorageBackend) -> io::Result<FileHeader> {
    let mut header = [0; LEN];
    // Windows briefly refuses the read while another process writes the header.
    let retries = if cfg!(windows) { 100 } else { 0 };
    for _ in 0..retries {
        if backend.read(0, &mut header).is_ok() {
            return Ok(header);
        }
        thread::sleep(Duration::from_millis(1));
    }
    backend.read(0, &mut header)?;
    Ok(header)
}
