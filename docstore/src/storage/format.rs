//! Tells our files from others, by the format version in the meta table.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use redb::{Database, ReadTransaction, ReadableTable, TableError};

use super::failure::convert;
use super::table::{META, with_definition};
use crate::error::{Error, Result};

const FORMAT_KEY: &[u8] = b"format";
const FORMAT_VERSION: u64 = 1;

/// The sizes of a file that redb has just made, of its header, and of the mark that starts that.
const NEW_LEN: u64 = 72 << 10;
const HEADER_LEN: usize = 320;
const MARK_LEN: usize = 9;

/// True for a database in a format that we read, and false for one with nothing in it.
pub(super) fn has_format(transaction: &ReadTransaction, path: &Path) -> Result<bool> {
    let foreign = || not_ours(path, "it is a redb file that another program wrote");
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

pub(super) fn write_format(database: &Database) -> Result<()> {
    let transaction = database.begin_write().map_err(convert)?;
    with_definition(META, |meta| transaction.open_table(meta))
        .map_err(convert)?
        .insert(FORMAT_KEY, FORMAT_VERSION.to_be_bytes().as_slice())
        .map_err(convert)?;
    transaction.commit().map_err(convert)
}

/// Whether a crash cut off the making of this file. redb writes its mark last, and refuses a file
/// without one for ever.
pub(super) fn is_unfinished(mut file: &File) -> io::Result<bool> {
    if file.metadata()?.len() != NEW_LEN {
        return Ok(false);
    }
    let mut bytes = vec![0; NEW_LEN as usize];
    file.read_exact(&mut bytes)?;
    Ok(bytes[..MARK_LEN].iter().chain(&bytes[HEADER_LEN..]).all(|&byte| byte == 0))
}

pub(super) fn not_ours(path: &Path, reason: &str) -> Error {
    Error::NotADatabase { path: path.to_owned(), reason: reason.to_owned() }
}
