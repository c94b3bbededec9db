//! The format version in the meta table, which also distinguishes our files from other redb files.

use std::io;
use std::path::Path;

use redb::{Database, ReadTransaction, ReadableTable, StorageBackend, TableError};

use super::error::convert;
use super::file::header;
use super::table::Table;
use super::transaction::Transaction;
use super::tree::{META, with_definition};
use crate::error::{Error, Result};

const FORMAT_KEY: &[u8] = b"format";
/// The format that this build writes. It reads every earlier format without conversion.
pub(super) const FORMAT_VERSION: u64 = 2;

/// The size of a file that redb has just created.
const NEW_FILE_LEN: u64 = 72 << 10;

/// Returns the format version, or `None` for an empty database. Fails if this build cannot read it.
pub(super) fn read_format(transaction: &ReadTransaction, path: &Path) -> Result<Option<u64>> {
    let foreign = || not_a_database(path, "it is a redb file that another program wrote");
    let meta = match with_definition(META, |meta| transaction.open_table(meta)) {
        Ok(meta) => meta,
        Err(TableError::Storage(error)) => return Err(convert(error)),
        Err(_) => {
            let tables = transaction.list_tables().map_err(convert)?.count()
                + transaction.list_multimap_tables().map_err(convert)?.count();
            return if tables == 0 { Ok(None) } else { Err(foreign()) };
        }
    };
    let stored = meta.get(FORMAT_KEY).map_err(convert)?.ok_or_else(foreign)?;
    supported_version(stored.value(), path).map(Some)
}

/// Returns whether the database has an earlier format than this build writes. Fails on a later format.
pub(crate) fn is_outdated(meta: &Table<'_>, path: &Path) -> Result<bool> {
    let stored = meta.get(FORMAT_KEY)?;
    Ok(supported_version(stored.as_deref().unwrap_or_default(), path)? < FORMAT_VERSION)
}

fn supported_version(stored: &[u8], path: &Path) -> Result<u64> {
    match stored.try_into().map(u64::from_be_bytes) {
        Ok(found @ 1..=FORMAT_VERSION) => Ok(found),
        Ok(found) if found > FORMAT_VERSION => {
            Err(Error::NewerFormat { path: path.to_owned(), found, supported: FORMAT_VERSION })
        }
        _ => Err(Error::corrupt("its format version cannot be read")),
    }
}

pub(crate) fn set_current_format(transaction: &mut Transaction<'_>) -> Result<()> {
    // An older build knows no log, so it must find the version in the trees.
    transaction.on_trees(|trees| trees.insert(META, FORMAT_KEY, &FORMAT_VERSION.to_be_bytes()))
}

pub(super) fn write_format(database: &Database) -> Result<()> {
    let mut transaction = database.begin_write().map_err(convert)?;
    transaction.set_quick_repair(true);
    with_definition(META, |meta| transaction.open_table(meta))
        .map_err(convert)?
        .insert(FORMAT_KEY, FORMAT_VERSION.to_be_bytes().as_slice())
        .map_err(convert)?;
    transaction.commit().map_err(convert)
}

/// Returns whether a crash interrupted the creation of this file. redb writes its magic number last, and
/// will never open a file that lacks it.
pub(super) fn is_unfinished(file: &impl StorageBackend, len: u64) -> io::Result<bool> {
    if len != NEW_FILE_LEN {
        return Ok(false);
    }
    let mut bytes = vec![0; NEW_FILE_LEN as usize];
    file.read(0, &mut bytes)?;
    Ok(bytes[..header::FLAGS].iter().chain(&bytes[header::LEN..]).all(|&byte| byte == 0))
}

pub(super) fn not_a_database(path: &Path, reason: &str) -> Error {
    Error::NotADatabase { path: path.to_owned(), reason: reason.to_owned() }
}
