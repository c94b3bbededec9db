//! Opens or creates a database. A file that is refused is never changed.

mod reader;
mod writer;

use std::fs::File;
use std::io;
use std::io::ErrorKind::{
    InvalidData, InvalidInput, PermissionDenied, UnexpectedEof, Unsupported, WouldBlock,
};
use std::path::Path;
use std::sync::Arc;

use redb::backends::InMemoryBackend;
use redb::{ConcurrencyMode, ReadTransaction};

use self::reader::open_to_read;
use self::writer::open_to_write;
use super::connection::{Connection, RedbHandle, StoreSettings, builder};
use super::error::{catch_panic, convert};
use super::file::{DatabaseFile, cannot_open};
use super::format::{not_a_database, write_format};
use super::version::Version;
use crate::error::{Error, Result};

/// A database that is open, but whose log may not have been read yet.
pub(super) struct Opened {
    /// The latest snapshot of a file that has no log and no other writer, if opening has taken one.
    pub(super) trees: Option<ReadTransaction>,
    pub(super) connection: Connection,
    /// What identifying the file has already read of the log.
    pub(super) version: Version,
    /// Whether this is a writer, and no other process was writing. It must recover the log.
    pub(super) is_first_writer: bool,
}

impl Opened {
    fn new(database: RedbHandle, file: Option<DatabaseFile>) -> Self {
        let connection = Connection { database, file: file.map(Arc::new) };
        Self { trees: None, connection, version: Version::default(), is_first_writer: false }
    }
}

pub(super) fn memory(settings: StoreSettings) -> Result<Opened> {
    let builder = builder(settings.page_cache_size(), ConcurrencyMode::ExclusiveWriter);
    let database = builder.create_with_backend(InMemoryBackend::new()).map_err(convert)?;
    write_format(&database)?;
    Ok(Opened::new(RedbHandle::Writable(database, None), None))
}

pub(super) fn path(path: &Path, settings: StoreSettings) -> Result<Opened> {
    let is_writer = !settings.read_only;
    let file = DatabaseFile::open(path, File::options().write(is_writer).create(is_writer))?;
    let is_new = file.len()? == 0;
    let opened = self::file(file, settings)?;
    if is_new {
        sync_directory(path).map_err(|cause| cannot_open(path, cause))?;
    }
    Ok(opened)
}

pub(super) fn file(file: DatabaseFile, settings: StoreSettings) -> Result<Opened> {
    catch_panic(|| {
        if settings.read_only {
            open_to_read(file, settings)
        } else {
            open_to_write(file, settings)
        }
    })
}

/// A new file survives power loss only once its directory entry does.
pub(super) fn sync_directory(path: &Path) -> io::Result<()> {
    if !cfg!(unix) {
        return Ok(());
    }
    let directory = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    match File::open(directory.unwrap_or(Path::new("."))).and_then(|file| file.sync_all()) {
        // Some file systems and sandboxes cannot sync a directory.
        Err(error) if matches!(error.kind(), PermissionDenied | InvalidInput | Unsupported) => {
            Ok(())
        }
        outcome => outcome,
    }
}

pub(super) fn open_error(error: impl Into<redb::Error>, path: &Path) -> Error {
    let locked = || Error::Locked { path: path.to_owned() };
    match error.into() {
        redb::Error::DatabaseAlreadyOpen | redb::Error::LockProtocolMismatch => locked(),
        redb::Error::UpgradeRequired(_) => not_a_database(path, "it is a file of an older redb"),
        redb::Error::Io(cause) => match cause.kind() {
            InvalidData => not_a_database(path, "it starts like some other kind of file"),
            UnexpectedEof => convert(cause),
            WouldBlock => locked(),
            _ => cannot_open(path, cause),
        },
        error => convert(error),
    }
}
