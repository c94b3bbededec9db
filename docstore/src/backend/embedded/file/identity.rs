//! Detects that an open file was deleted or replaced. The operating system would keep accepting writes
//! to such a file, and nobody could ever read them.

use std::fs::{File, Metadata, Permissions};
use std::io;
#[cfg(unix)]
use std::os::unix::fs::MetadataExt;
use std::path::{self, Path, PathBuf};

/// An open file, and the path that it was opened by.
pub(crate) struct Location {
    /// Used only for its metadata.
    file: File,
    /// Absolute, so that it stays valid if the working directory changes.
    path: PathBuf,
    identity: FileId,
}

impl Location {
    pub(crate) fn new(file: &File, path: &Path) -> io::Result<Self> {
        let identity = identity(&file.metadata()?);
        Ok(Self { file: file.try_clone()?, path: path::absolute(path)?, identity })
    }

    pub(super) fn parts(&self) -> (&File, &Path) {
        (&self.file, &self.path)
    }

    pub(crate) fn permissions(&self) -> Option<Permissions> {
        self.file.metadata().ok().map(|file| file.permissions())
    }

    /// Fails if the file has no links left, or if another file has taken its path. A file that was only
    /// renamed or moved passes, since its writes can be read under the new name.
    pub(crate) fn require_present(&self) -> io::Result<()> {
        let at_path = identity_at(&self.path);
        if at_path.as_ref().is_ok_and(|found| *found == self.identity) {
            return Ok(());
        }
        let own = self.file.metadata()?;
        let fate = match at_path {
            // Some file systems change a file's inode number while it is open.
            Ok(found) if found == identity(&own) => return Ok(()),
            Ok(_) => "replaced by another",
            Err(_) if has_links(&own) => return Ok(()),
            Err(_) => "deleted",
        };
        let message = format!(
            "the file was {fate} while it was open; to keep its content, call backup, then close \
             the database and open it again"
        );
        Err(io::Error::new(io::ErrorKind::NotFound, message))
    }
}

#[cfg(unix)]
type FileId = (u64, u64);
/// Outside Unix, the standard library exposes no inode number, so the creation time tells files apart.
#[cfg(not(unix))]
type FileId = Option<std::time::SystemTime>;

fn identity(file: &Metadata) -> FileId {
    #[cfg(unix)]
    return (file.dev(), file.ino());
    #[cfg(not(unix))]
    return file.created().ok();
}

/// Asks for the inode number alone. Once a file's times have been read, Linux stores a new time at the
/// next write, and that can make the sync of a commit half as slow again.
#[cfg(target_os = "linux")]
fn identity_at(path: &Path) -> io::Result<FileId> {
    use rustix::fs::{AtFlags, CWD, StatxFlags, makedev, statx};
    match statx(CWD, path, AtFlags::empty(), StatxFlags::INO) {
        Ok(file) => Ok((makedev(file.stx_dev_major, file.stx_dev_minor), file.stx_ino)),
        Err(_) => path.metadata().map(|file| identity(&file)),
    }
}

#[cfg(not(target_os = "linux"))]
fn identity_at(path: &Path) -> io::Result<FileId> {
    path.metadata().map(|file| identity(&file))
}

#[cfg(unix)]
fn has_links(file: &Metadata) -> bool {
    file.nlink() > 0
}

/// Outside Unix there is no link count either, so a file that has left its path counts as deleted.
#[cfg(not(unix))]
fn has_links(_: &Metadata) -> bool {
    false
}
