//! Encodes the changes of a transaction as bytes. `docs/file-format.md` specifies them.

use super::tree::TableId;
use crate::error::{Error, Result};

const SET: u8 = 1;
const REMOVE: u8 = 2;
const ADD_KEY: u8 = 3;
const REMOVE_KEY: u8 = 4;

pub(super) enum Change<'a> {
    /// Sets an entry of a plain table, or with `None` removes it. The table then has `len` entries.
    Entry { table: TableId, key: &'a [u8], value: Option<&'a [u8]>, len: u64 },
    /// Adds a key to a packed table, or removes it.
    Key { table: TableId, key: &'a [u8], is_present: bool },
}

impl Change<'_> {
    pub(super) fn push(&self, out: &mut Vec<u8>) {
        let (tag, table, parts) = match *self {
            Self::Entry { table, key, value, .. } => {
                (if value.is_some() { SET } else { REMOVE }, table, [Some(key), value])
            }
            Self::Key { table, key, is_present } => {
                (if is_present { ADD_KEY } else { REMOVE_KEY }, table, [Some(key), None])
            }
        };
        out.push(tag);
        out.extend(table.to_le_bytes());
        for part in parts.into_iter().flatten() {
            // redb takes no key or value of 4 GiB.
            out.extend((part.len() as u32).to_le_bytes());
            out.extend_from_slice(part);
        }
        if let Self::Entry { len, .. } = self {
            out.extend(len.to_le_bytes());
        }
    }
}

pub(super) fn decode(mut bytes: &[u8]) -> impl Iterator<Item = Result<Change<'_>>> {
    std::iter::from_fn(move || {
        let change = (!bytes.is_empty()).then(|| take_change(&mut bytes))?;
        Some(change.ok_or_else(|| {
            bytes = &[];
            Error::corrupt("a record of the log is malformed")
        }))
    })
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

fn take_part<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = u32::from_le_bytes(take(bytes)?);
    bytes.split_off(..len as usize)
}

fn take_change<'a>(bytes: &mut &'a [u8]) -> Option<Change<'a>> {
    let ([tag], table) = (take(bytes)?, TableId::from_le_bytes(take(bytes)?));
    let key = take_part(bytes)?;
    Some(match tag {
        SET | REMOVE => {
            let value = if tag == SET { Some(take_part(bytes)?) } else { None };
            Change::Entry { table, key, value, len: u64::from_le_bytes(take(bytes)?) }
        }
        ADD_KEY | REMOVE_KEY => Change::Key { table, key, is_present: tag == ADD_KEY },
        _ => return None,
    })
}
