//! The keys and values of a path index's table: a dictionary that numbers the paths, and the entries.

use crate::backend::Table;
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, Names, Value, push_varint, take_varint};
use crate::model::document::{Collation, push_key};
use crate::model::key::{self, KeyRange};

pub(super) const COUNTER_KEY: &[u8] = &[0];
pub(super) const NODE: u8 = 1;
pub(super) const ENTRY: u8 = 2;

/// The number of the parent of the indexed fields. Every document has one null entry under it.
pub(super) const TOP: u32 = 0;

/// The keys that represent any list and any map, whose entries omit their content.
pub(crate) const LIST_KEY: [u8; 2] = [key::LIST, key::END];
pub(crate) const MAP_KEY: [u8; 2] = [key::MAP, key::END];

/// One path in the dictionary, with flags for the kinds of value that it has held.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct PathNode {
    pub(crate) number: u32,
    pub(crate) has_list: bool,
    pub(crate) has_list_in_list: bool,
    /// The path is an indexed field that lies inside a list.
    pub(super) is_repeated: bool,
}

impl PathNode {
    pub(super) fn find(table: &Table<'_>, key: &[u8]) -> Result<Option<Self>> {
        table.get(key)?.map(|bytes| Self::read(&bytes)).transpose()
    }

    pub(super) fn read(mut bytes: &[u8]) -> Result<Self> {
        let (Ok(number @ 1..), &[flags]) = (take_varint(&mut bytes), bytes) else {
            return Err(malformed());
        };
        let [has_list, has_list_in_list, is_repeated] = [1, 2, 4].map(|bit| flags & bit != 0);
        Ok(Self { number, has_list, has_list_in_list, is_repeated })
    }

    pub(super) fn to_bytes(self) -> Vec<u8> {
        let mut out = Vec::new();
        push_varint(&mut out, self.number as usize);
        let flags = [self.has_list, self.has_list_in_list, self.is_repeated];
        out.push(flags.into_iter().rev().fold(0, |all, flag| all << 1 | u8::from(flag)));
        out
    }
}

pub(super) fn malformed() -> Error {
    Error::corrupt("a path index has a malformed entry")
}

/// Returns the prefix of the dictionary keys of a path's children.
pub(super) fn children(parent: u32) -> Vec<u8> {
    let mut out = Vec::with_capacity(32);
    out.push(NODE);
    push_varint(&mut out, parent as usize);
    out
}

/// Returns the dictionary key of the child of `parent` for a map's key. Numbers and ids are keyed by
/// their text, as they are written in a path.
pub(super) fn node_key(parent: u32, key: Value<'_>, names: &Names) -> Result<Vec<u8>, Damaged> {
    let spelled = match key {
        Value::Unsigned(number) => Some(number.to_string()),
        Value::Negative(number) => Some(number.to_string()),
        _ => None,
    };
    let key = spelled.as_ref().map_or(key, |text| Value::Text(text.as_bytes()));
    let mut out = children(parent);
    let start = out.len();
    push_key(&mut out, key, &Collation::Plain, names)?;
    key::shorten(&mut out, start);
    Ok(out)
}

pub(super) fn named_key(parent: u32, name: &str) -> Vec<u8> {
    node_key(parent, Value::Text(name.as_bytes()), Names::none()).expect("any text has a key")
}

/// Returns the dictionary key of an indexed field. It uses the position, so a rename does not affect it.
pub(super) fn root_key(position: usize) -> Vec<u8> {
    named_key(TOP, &position.to_string())
}

pub(super) fn push_entry_prefix(out: &mut Vec<u8>, number: u32) {
    out.push(ENTRY);
    push_varint(out, number as usize);
}

/// Returns the prefix of a path's entries. The keys of the value and of the id follow it.
pub(crate) fn entry_prefix(number: u32) -> Vec<u8> {
    let mut out = Vec::new();
    push_entry_prefix(&mut out, number);
    out
}

/// Returns the range that has one entry for each document, in order of id.
pub(crate) fn documents() -> KeyRange {
    KeyRange::prefix(entry_prefix(TOP))
}

/// Splits an entry into the number of its path and the rest.
pub(super) fn entry_number(entry: &[u8]) -> Result<(u32, &[u8])> {
    let mut rest = entry.get(1..).unwrap_or_default();
    Ok((take_varint(&mut rest).map_err(|Damaged| malformed())?, rest))
}

pub(crate) fn entry_id(entry: &[u8]) -> Result<&[u8]> {
    let (_, rest) = entry_number(entry)?;
    Ok(&rest[key::shortened_len(rest).ok_or_else(malformed)?..])
}
