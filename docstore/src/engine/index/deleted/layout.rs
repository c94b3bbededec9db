//! The keys of a deleted set, which is a packed table. Each soft-deleted document has one key that is
//! `ID` and its id. Each of its index entries has one that is `ENTRY`, the index's table, and the entry.

use crate::engine::catalog::{Collection, DeletedSet, SecondaryIndex};
use crate::engine::index::secondary::{IndexEntries, split};
use crate::error::{Error, Result};
use crate::model::codec::Damaged;

pub(super) const ID: u8 = 0;
const ENTRY: u8 = 1;

/// Returns the bytes that precede the copy of each entry of the index.
pub(super) fn prefix_of(index: &SecondaryIndex) -> [u8; 3] {
    let [high, low] = index.table.to_be_bytes();
    [ENTRY, high, low]
}

/// Returns the index whose entry a key copies, if any, and the id of the key's document.
pub(super) fn parse<'c, 'k>(
    collection: &'c Collection,
    key: &'k [u8],
) -> Result<(Option<&'c SecondaryIndex>, &'k [u8])> {
    if let [ID, id @ ..] = key {
        return Ok((None, id));
    }
    let mut indexes = collection.indexes.iter();
    let found = indexes.find_map(|index| Some((index, key.strip_prefix(&prefix_of(index))?)));
    let Some((index, entry)) = found else {
        let name = collection.name();
        return Err(Error::corrupt(format!("an entry of the soft deletes of {name} is malformed")));
    };
    Ok((Some(index), split(index, entry, &[])?[1]))
}

/// The keys that some documents have in a deleted set.
#[derive(Default)]
pub(super) struct DeletedKeys(IndexEntries);

impl DeletedKeys {
    /// Adds the keys of a document, which has none unless it is soft-deleted. What cannot be read of a
    /// malformed record is left out, as a repair leaves it out of the indexes.
    #[inline]
    pub(super) fn add(
        &mut self,
        collection: &Collection,
        set: &DeletedSet,
        id: &[u8],
        record: &[u8],
    ) -> Result<()> {
        match collection.is_deleted(id, record) {
            Ok(true) => self.add_deleted(collection, set, id, record),
            _ => Ok(()),
        }
    }

    fn add_deleted(
        &mut self,
        collection: &Collection,
        set: &DeletedSet,
        id: &[u8],
        record: &[u8],
    ) -> Result<()> {
        let damaged = |Damaged| collection.damaged(id);
        self.0.push(&[ID], id).map_err(damaged)?;
        let mut entries = IndexEntries::default();
        for index in collection.indexes.iter().filter(|index| set.covers(index)) {
            entries.clear();
            match entries.add(collection, index, id, record) {
                Err(Error::Corrupt { .. }) => continue,
                outcome => outcome?,
            }
            for entry in entries.iter() {
                self.0.push(&[&prefix_of(index), entry.values()].concat(), id).map_err(damaged)?;
            }
        }
        Ok(())
    }

    pub(super) fn sort(&mut self) {
        self.0.sort();
    }

    /// Removes from two sorted sets the keys that are in both.
    pub(super) fn remove_common(&mut self, other: &mut Self) {
        self.0.remove_common(&mut other.0);
    }

    pub(super) fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.0.iter().map(|entry| entry.stored().0)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.iter().len() == 0
    }

    pub(super) fn size(&self) -> usize {
        self.0.size()
    }

    pub(super) fn clear(&mut self) {
        self.0.clear();
    }
}
