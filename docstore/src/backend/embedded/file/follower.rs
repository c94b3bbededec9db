//! The file as a read-only redb sees it.
//!
//! redb refuses to read a file whose writer crashed until a writer has recovered it. But the last commit
//! of such a file is whole, so we show it as if its writer were still there. A reader then needs no
//! recovery of its own, and no lock that would keep the next writer out.

use std::ops::Bound;

use redb::StorageBackend;

use super::handle::{BackendResult, FileHandle, forward_locks};
use super::header::{COMMIT_COMPLETE, COMMIT_UNPUBLISHED, CURRENT_COMMIT, FLAGS, FileHeader};
use super::locks::LockByte;

#[derive(Debug)]
pub(crate) struct FollowerFile {
    pub(crate) file: FileHandle,
    /// A header whose current commit a crash interrupted, so that the commit before it counts. Only a
    /// writer of format 1 leaves such a header.
    pub(crate) interrupted: Option<FileHeader>,
}

impl FollowerFile {
    fn storage(&self) -> &FileHandle {
        &self.file
    }
}

impl StorageBackend for FollowerFile {
    fn len(&self) -> BackendResult<u64> {
        self.file.len()
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> BackendResult<()> {
        self.file.read(offset, out)?;
        if offset == 0 && out.len() > FLAGS {
            if self.interrupted.is_some_and(|header| out == header) {
                out[FLAGS] ^= CURRENT_COMMIT;
            }
            out[FLAGS] |= COMMIT_COMPLETE;
            // A power loss can leave the flag on a commit that has returned.
            if out[FLAGS] & COMMIT_UNPUBLISHED != 0 && !LockByte::RedbRecovered.is_held(&self.file)
            {
                out[FLAGS] &= !COMMIT_UNPUBLISHED;
            }
        }
        Ok(())
    }

    fn set_len(&self, len: u64) -> BackendResult<()> {
        self.file.set_len(len)
    }

    fn sync_data(&self) -> BackendResult<()> {
        self.file.sync_data()
    }

    fn write(&self, offset: u64, data: &[u8]) -> BackendResult<()> {
        self.file.write(offset, data)
    }

    fn close(&self) -> BackendResult<()> {
        self.file.close()
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<bool> {
        let is_recovered = (start, end) == (LockByte::RedbRecovered.bound(), start);
        Ok(self.file.query_lock_range(start, end)? || is_recovered)
    }

    forward_locks!(
        try_lock_range -> bool, try_lock_shared_range -> bool,
        lock_range -> (), lock_shared_range -> (), unlock_range -> ()
    );
}
