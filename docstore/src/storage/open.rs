//! Opens or creates a database. A file is identified before it is opened for writing, because
//! that alone changes its header.

use std::fs::File;
use std::io;
use std::path::Path;

use redb::backends::InMemoryBackend;
use redb::{
    Builder, Database, DatabaseError, ReadOnlyDatabase, ReadTransaction, ReadableDatabase,
    ReadableTable, StorageError, TableError,
};

use super::failure::{convert, guarded};
use super::overlay::Overlay;
use super::table::{META, with_definition};
use crate::error::{Error, Result};

const FORMAT_KEY: &[u8] = b"format";
const FORMAT_VERSION: u64 = 1;

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub(crate) cache_size: usize,
    /// The checksum of every page is checked first.
    pub(crate) verify: bool,
    pub(crate) read_only: bool,
}

pub(super) enum Opened {
    Writable(Database),
    ReadOnly(ReadOnlyDatabase),
    /// Its writes stay in memory, and it gets none beyond those of the recovery.
    Recovered(Database),
}

impl Opened {
    pub(super) fn begin_read(&self) -> Result<ReadTransaction> {
        match self {
            Self::Writable(database) | Self::Recovered(database) => database.begin_read(),
            Self::ReadOnly(database) => database.begin_read(),
        }
        .map_err(convert)
    }

    pub(super) fn close(self) -> Result<()> {
        match self {
            Self::Writable(database) | Self::Recovered(database) => database.close(),
            Self::ReadOnly(database) => database.close(),
        }
        .map_err(convert)
    }
}

pub(super) fn file(
    path: &Path,
    Settings { cache_size, verify, read_only }: Settings,
) -> Result<Opened> {
    guarded(|| {
        let size = path.metadata().map(|file| file.len());
        let is_new = size.as_ref().map_or(true, |size| *size == 0);
        if read_only && is_new {
            return Err(
                size.map_or_else(|e| cannot_open(path, e), |_| not_ours(path, "it is empty"))
            );
        }
        if !is_new {
            let opened = untouched(builder(cache_size).set_check_integrity_on_open(verify), path)?;
            match has_format(&opened, path)? {
                true if read_only => return Ok(opened),
                false if read_only => return Err(not_ours(path, "it is an empty redb file")),
                _ => {}
            }
        }
        let database = builder(cache_size).create(path).map_err(|error| refusal(error, path))?;
        let database = initialise(database, path)?;
        if is_new {
            sync_directory(path).map_err(|cause| cannot_open(path, cause))?;
        }
        Ok(database)
    })
}

pub(super) fn memory(name: &Path, cache_size: usize) -> Result<Opened> {
    let database =
        builder(cache_size).create_with_backend(InMemoryBackend::new()).map_err(convert)?;
    initialise(database, name)
}

fn builder(cache_size: usize) -> Builder {
    let mut builder = Builder::new();
    builder.set_cache_size(cache_size);
    builder
}

fn untouched(builder: &Builder, path: &Path) -> Result<Opened> {
    match builder.open_read_only(path) {
        Ok(database) => Ok(Opened::ReadOnly(database)),
        // Not closed cleanly, so it cannot be read until it is recovered.
        Err(DatabaseError::RepairAborted) => {
            let overlay =
                File::open(path).and_then(Overlay::new).map_err(|e| cannot_open(path, e))?;
            if !overlay.lock() {
                return Err(Error::Locked { path: path.to_owned() });
            }
            builder
                .create_with_backend(overlay)
                .map(Opened::Recovered)
                .map_err(|e| refusal(e, path))
        }
        Err(error) => Err(refusal(error, path)),
    }
}

/// True for a database in a format that we read, and false for one with nothing in it.
fn has_format(database: &Opened, path: &Path) -> Result<bool> {
    let foreign = || not_ours(path, "it is a redb file that another program wrote");
    let transaction = database.begin_read()?;
    let meta = match with_definition(META, |meta| transaction.open_table(meta)) {
        Ok(meta) => meta,
        Err(TableError::Storage(error)) => return Err(convert(error)),
        Err(_) => {
            let tables = transaction.list_tables().map_err(convert)?.count()
                + transaction.list_multimap_tables().map_err(convert)?.count();
            return if tables == 0 { Ok(false) } else { Err(foreign()) };
        }
    };
    let stored = meta.get(FORMAT_KEY).map_err(convert)?.ok_or_else(foreign)?;
    match stored.value().try_into().map(u64::from_be_bytes) {
        Ok(FORMAT_VERSION) => Ok(true),
        Ok(found) if found > FORMAT_VERSION => {
            Err(Error::NewerFormat { path: path.to_owned(), found, supported: FORMAT_VERSION })
        }
        _ => Err(Error::corrupt("its format version cannot be read")),
    }
}

fn initialise(database: Database, path: &Path) -> Result<Opened> {
    let opened = Opened::Writable(database);
    let (false, Opened::Writable(database)) = (has_format(&opened, path)?, &opened) else {
        return Ok(opened);
    };
    let transaction = database.begin_write().map_err(convert)?;
    with_definition(META, |meta| transaction.open_table(meta))
        .map_err(convert)?
        .insert(FORMAT_KEY, FORMAT_VERSION.to_be_bytes().as_slice())
        .map_err(convert)?;
    transaction.commit().map_err(convert)?;
    Ok(opened)
}

/// A new file survives power loss only once its directory entry does.
pub(super) fn sync_directory(path: &Path) -> io::Result<()> {
    if !cfg!(unix) {
        return Ok(());
    }
    let directory = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    match File::open(directory.unwrap_or(Path::new("."))).and_then(|file| file.sync_all()) {
        // Some file systems and sandboxes offer no way to do it.
        Err(error)
            if matches!(
                error.kind(),
                io::ErrorKind::PermissionDenied
                    | io::ErrorKind::InvalidInput
                    | io::ErrorKind::Unsupported
            ) =>
        {
            Ok(())
        }
        outcome => outcome,
    }
}

fn refusal(error: DatabaseError, path: &Path) -> Error {
    match error {
        DatabaseError::DatabaseAlreadyOpen | DatabaseError::LockProtocolMismatch => {
            Error::Locked { path: path.to_owned() }
        }
        DatabaseError::UpgradeRequired(_) => not_ours(path, "it is a file of an older redb"),
        DatabaseError::Storage(StorageError::Io(cause)) => match cause.kind() {
            io::ErrorKind::InvalidData => not_ours(path, "it starts like some other kind of file"),
            io::ErrorKind::UnexpectedEof => convert(StorageError::Io(cause)),
            _ => cannot_open(path, cause),
        },
        error => convert(error),
    }
}

fn not_ours(path: &Path, reason: &str) -> Error {
    Error::NotADatabase { path: path.to_owned(), reason: reason.to_owned() }
}

fn cannot_open(path: &Path, cause: io::Error) -> Error {
    Error::Io { action: format!("cannot open {}", path.display()), cause }
}
