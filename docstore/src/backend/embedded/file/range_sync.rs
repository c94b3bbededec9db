//! Writes and syncs a few bytes of a file, without waiting for its other unsynced pages. That keeps a
//! commit from waiting for a checkpoint. Only Linux offers it.

use std::fs::File;
use std::io;
use std::path::Path;

/// A second handle of the file. The operating system reports a failed write once to each handle, so a
/// commit cannot take away the error that a checkpoint has to see.
#[derive(Debug)]
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
pub(super) struct RangeSync(File);

#[cfg(target_os = "linux")]
impl RangeSync {
    /// Returns `None` if `path` no longer names `file`.
    pub(super) fn open(file: &File, path: &Path) -> Option<Self> {
        use std::os::unix::fs::MetadataExt;
        let second = File::options().write(true).open(path).ok()?;
        let identity = |file: &File| file.metadata().ok().map(|own| (own.dev(), own.ino()));
        (identity(file)? == identity(&second)?).then_some(Self(second))
    }

    /// Returns false, with nothing written, if the system does not support this.
    pub(super) fn write(&self, mut offset: u64, mut data: &[u8]) -> io::Result<bool> {
        use rustix::io::{Errno, ReadWriteFlags, pwritev2};
        while !data.is_empty() {
            match pwritev2(&self.0, &[io::IoSlice::new(data)], offset, ReadWriteFlags::DSYNC) {
                Err(Errno::NOSYS | Errno::OPNOTSUPP | Errno::PERM) => return Ok(false),
                Err(Errno::INTR) => {}
                Err(error) => return Err(error.into()),
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(written) => (offset, data) = (offset + written as u64, &data[written..]),
            }
        }
        Ok(true)
    }
}

#[cfg(not(target_os = "linux"))]
impl RangeSync {
    pub(super) fn open(_: &File, _: &Path) -> Option<Self> {
        None
    }

    pub(super) fn write(&self, _: u64, _: &[u8]) -> io::Result<bool> {
        Ok(false)
    }
}
