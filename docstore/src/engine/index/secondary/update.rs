//! Computes and writes the edits that changed documents make to a secondary index.

use std::collections::BTreeSet;

use super::entries::{IndexEntries, has_same_entries};
use crate::backend::{Table, Transaction};
use crate::engine::UpdateContext;
use crate::engine::catalog::SecondaryIndex;
use crate::error::Result;

/// The entries that one index loses, and those that it gains. Both are sorted.
#[derive(Default)]
pub(super) struct EntryEdits {
    pub(super) removed: IndexEntries,
    pub(super) added: IndexEntries,
}

impl EntryEdits {
    pub(super) fn new(index: &SecondaryIndex, context: &UpdateContext<'_>) -> Result<Self> {
        let collection = &*context.reader.collection;
        let Self { mut removed, mut added } = Self::default();
        for change in context.changes {
            if let (Some(old), Some(new)) = (&change.old, &change.new)
                && has_same_entries(collection, index, old, new)
            {
                continue;
            }
            if let Some(record) = &change.old {
                removed.add(collection, index, &change.key, record)?;
            }
            if let Some(record) = &change.new {
                added.add(collection, index, &change.key, record)?;
            }
        }
        removed.sort();
        added.sort();
        added.remove_common(&mut removed);
        Ok(Self { removed, added })
    }

    /// Returns the keys of the documents whose old record has a unique value that the table does not
    /// assign to them. Removing that entry could remove another document's.
    pub(super) fn mismatched(
        &self,
        index: &SecondaryIndex,
        table: &Table<'_>,
    ) -> Result<Vec<Vec<u8>>> {
        let mut keys = Vec::new();
        for entry in self.removed.iter().filter(|entry| entry.id_is_value && index.is_current()) {
            let holder = table.get(entry.values())?;
            keys.extend((holder.as_deref() != Some(entry.id())).then(|| entry.id().to_vec()));
        }
        Ok(keys)
    }

    pub(super) fn write(
        &self,
        transaction: &mut Transaction<'_>,
        index: &SecondaryIndex,
    ) -> Result<()> {
        let mut removed = self.removed.iter().map(|entry| entry.stored().0);
        let added = self.added.iter().map(|entry| entry.stored());
        if index.is_packed() {
            transaction.edit_packed(index.table, removed, added.map(|(key, _)| key))
        } else {
            removed.try_for_each(|key| transaction.remove(index.table, key))?;
            transaction.insert_sorted(index.table, added)
        }
    }
}

#[cold]
pub(super) fn mismatched_in_any_index(context: &UpdateContext<'_>) -> Result<Vec<Vec<u8>>> {
    let (reader, mut keys) = (context.reader, BTreeSet::new());
    for index in &reader.collection.indexes {
        let edits = EntryEdits::new(index, context)?;
        keys.extend(edits.mismatched(index, &reader.table(index.table)?)?);
    }
    Ok(keys.into_iter().collect())
}
