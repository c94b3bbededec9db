//! Computes and writes the edits that changed documents make to a secondary index.

use std::collections::BTreeSet;

use super::entries::{IndexEntries, has_same_entries};
use super::unique::{Clash, find_clash, find_clash_by_scan, unique_violation};
use crate::backend::{Table, Transaction};
use crate::engine::catalog::{Collection, SecondaryIndex};
use crate::engine::derived::WriteUpdate;
use crate::engine::{Change, PreparedUpdate, UpdateContext};
use crate::error::{Error, Result};

/// Checks the edits against the index's table, and returns the function that writes them.
pub(super) fn prepare<'a>(
    index: &'a SecondaryIndex,
    context: &UpdateContext<'_>,
    edits: EntryEdits,
) -> Result<PreparedUpdate<'a>> {
    if !index.unique {
        return Ok(PreparedUpdate::Ready(edits.into_write(index)));
    }
    let table = context.reader.table(index.table)?;
    let clash = match index.is_current() && !index.has_duplicates {
        true => find_clash(&table, &edits.added, &edits.removed)?,
        false => find_clash_by_scan(context.reader, index, &edits.added, &edits.removed)?,
    };
    // A mismatch in any index takes precedence, since the clash may be with a leftover entry.
    if clash.is_some() || !edits.mismatched(index, &table)?.is_empty() {
        let keys = mismatched_in_any_index(context)?;
        return match clash.filter(|_| keys.is_empty()) {
            Some(clash) => Err(violation(index, context, &clash)?),
            None => Ok(PreparedUpdate::Mismatch(keys)),
        };
    }
    Ok(PreparedUpdate::Ready(edits.into_write(index)))
}

/// These methods update a unique index in two stages, for a write that comes in several chunks.
impl SecondaryIndex {
    /// Like `DerivedData::update`, but only removes entries.
    pub(crate) fn prepare_removals(
        &self,
        context: &UpdateContext<'_>,
    ) -> Result<PreparedUpdate<'_>> {
        let mut edits = EntryEdits::new(self, context)?;
        edits.added.clear();
        prepare(self, context, edits)
    }

    /// Checks the entries that `prepare_removals` left out. The changes have been stored already.
    pub(crate) fn prepare_additions(
        &self,
        context: &UpdateContext<'_>,
    ) -> Result<Box<WriteUpdate<'_>>> {
        let (reader, mut edits) = (context.reader, EntryEdits::new(self, context)?);
        edits.removed.clear();
        let clash = match self.is_current() && !self.has_duplicates {
            true => find_clash(&reader.table(self.table)?, &edits.added, &edits.removed)?,
            // A scan of the documents meets the new values, which must not clash with themselves.
            false => find_clash_by_scan(reader, self, &edits.added, &edits.added)?,
        };
        match clash {
            Some(clash) => Err(violation(self, context, &clash)?),
            None => Ok(edits.into_write(self)),
        }
    }

    /// Returns whether the change is certain to leave the index as it is.
    pub(crate) fn is_unaffected(&self, collection: &Collection, change: &Change<'_>) -> bool {
        let records = change.old.as_ref().zip(change.new.as_ref());
        records.is_some_and(|(old, new)| has_same_entries(collection, self, old, new))
    }
}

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
        for change in
            context.changes.iter().filter(|change| !index.is_unaffected(collection, change))
        {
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
    fn mismatched(&self, index: &SecondaryIndex, table: &Table<'_>) -> Result<Vec<Vec<u8>>> {
        let mut keys = Vec::new();
        for entry in self.removed.iter().filter(|entry| entry.id_is_value && index.is_current()) {
            let holder = table.get(entry.values())?;
            keys.extend((holder.as_deref() != Some(entry.id())).then(|| entry.id().to_vec()));
        }
        Ok(keys)
    }

    fn into_write(self, index: &SecondaryIndex) -> Box<WriteUpdate<'_>> {
        // A value may become a list of one element, which changes the flags and no entry.
        let seen = index.seen.union(self.added.seen);
        let has_edits = self.removed.iter().len() + self.added.iter().len() > 0;
        if !index.is_current() || !has_edits && seen == index.seen {
            return Box::new(|_, _| Ok(()));
        }
        Box::new(move |transaction, collection| {
            if seen != index.seen {
                let indexes = collection.to_mut().indexes.iter_mut();
                indexes.filter(|own| own.table == index.table).for_each(|own| own.seen = seen);
            }
            self.write(transaction, index)
        })
    }

    pub(super) fn write(
        &self,
        transaction: &mut Transaction<'_>,
        index: &SecondaryIndex,
    ) -> Result<()> {
        let removed = self.removed.iter().map(|entry| entry.stored().0);
        let added = self.added.iter().map(|entry| entry.stored());
        if index.is_packed() {
            transaction.edit_packed(index.table, removed, added.map(|(key, _)| key))
        } else {
            transaction.remove_sorted(index.table, removed)?;
            transaction.store_sorted(index.table, added, Some(false))
        }
    }
}

#[cold]
fn violation(
    index: &SecondaryIndex,
    context: &UpdateContext<'_>,
    clash: &Clash<'_>,
) -> Result<Error> {
    let (reader, collection) = (context.reader, &*context.reader.collection);
    let change = context.changes.iter().find(|change| change.key == clash.0.id());
    let record = change.and_then(|change| change.new.as_deref()).unwrap_or_default();
    unique_violation((collection, &reader.table(collection.table)?), index, clash, record)
}

#[cold]
fn mismatched_in_any_index(context: &UpdateContext<'_>) -> Result<Vec<Vec<u8>>> {
    let (reader, mut keys) = (context.reader, BTreeSet::new());
    for index in &reader.collection.indexes {
        let edits = EntryEdits::new(index, context)?;
        keys.extend(edits.mismatched(index, &reader.table(index.table)?)?);
    }
    Ok(keys.into_iter().collect())
}
