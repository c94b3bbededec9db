//! Notices that an open file was deleted or replaced. The operating system would go on accepting
//! writes to it, and nobody could ever read them.

use std::fs::{File, Metadata, Permissions};
use std::io;
use std::path::{self, Path, PathBuf};

/// An open file, and the path that it was opened by.
pub(super) struct Location {
    /// Used only for its metadata.
    file: File,
    /// Absolute, so that it outlasts a change of the working directory.
    path: PathBuf,
    identity: Identity,
}

impl Location {
    pub(super) fn new(file: &File, path: &Path) -> io::Result<Self> {
        let identity = identity(&file.metadata()?);
        Ok(Self { file: file.try_clone()?, path: path::absolute(path)?, identity })
    }

    pub(super) fn permissions(&self) -> Option<Permissions> {
        self.file.metadata().ok().map(|file| file.permissions())
    }

    /// Fails if the file has no name left, or if another file has taken its path. A file that was
    /// only renamed or moved passes, since its writes can be read under the new name.
    pub(super) fn require_present(&self) -> io::Result<()> {
        let at_path = self.path.metadata().map(|file| identity(&file));
        if at_path.as_ref().is_ok_and(|found| *found == self.identity) {
            return Ok(());
        }
        let own = self.file.metadata()?;
        let fate = match at_path {
            // Some file systems number their files anew while they are open.
            Ok(found) if found == identity(&own) => return Ok(()),
            Ok(_) => "replaced by another",
            Err(_) if has_name(&own) => return Ok(()),
            Err(_) => "deleted",
        };
        Err(io::Error::new(
            io::ErrorKind::NotFound,
            format!(
                "the file was {fate} while it was open; to keep its content, call backup, then close \
                 the database and open it again"
            ),
        ))
    }
}

#[cfg(unix)]
use unix::{Identity, has_name, identity};

#[cfg(unix)]
mod unix {
    use std::os::unix::fs::MetadataExt;

    use super::Metadata;

    pub(super) type Identity = (u64, u64);

    pub(super) fn identity(file: &Metadata) -> Identity {
        (file.dev(), file.ino())
    }

    pub(super) fn has_name(file: &Metadata) -> bool {
        file.nlink() > 0
    }
}

#[cfg(not(unix))]
use portable::{Identity, has_name, identity};

/// Elsewhere, the standard library gives neither a file's number nor its count of names. So the
/// time of creation tells files apart, and a file that has left its path counts as deleted.
#[cfg(not(unix))]
mod portable {
    use super::Metadata;

    pub(super) type Identity = Option<std::time::SystemTime>;

    pub(super) fn identity(file: &Metadata) -> Identity {
        file.created().ok()
    }

    pub(super) fn has_name(_: &Metadata) -> bool {
        false
    }
}
