//! Keeps a secondary index in step with the documents, and builds a new one.

use std::collections::BTreeSet;

use super::check::check;
use super::duplicates::find_duplicates;
use super::entries::{self, IndexEntries, is_untouched};
use super::unique::{find_clash, find_clash_by_scan, unique_violation};
use crate::backend::{SetTable, Table, Transaction};
use crate::engine::catalog::{Collection, SecondaryIndex};
use crate::engine::{
    BuildContext, BuildMode, CheckContext, DerivedData, PreparedUpdate, UpdateContext,
};
use crate::error::{Error, Result};
use crate::model::codec::Damaged;
use crate::model::key::KeyRange;

impl DerivedData for SecondaryIndex {
    fn update<'a>(&'a self, context: &UpdateContext<'_>) -> Result<PreparedUpdate<'a>> {
        let (reader, edits) = (context.reader, EntryEdits::new(self, context)?);
        let table = reader.table(self.table)?;
        let clash = match self.is_current() && !self.has_duplicates {
            true => find_clash(&table, &edits.added, &edits.removed)?,
            false => find_clash_by_scan(reader, self, &edits.added, &edits.removed)?,
        };
        // A mismatch in any index takes precedence, since the clash may be with a leftover entry.
        if clash.is_some() || !edits.mismatched(self, &table)?.is_empty() {
            let keys = mismatched_in_any_index(context)?;
            let Some(clash) = clash.filter(|_| keys.is_empty()) else {
                return Ok(PreparedUpdate::Mismatch(keys));
            };
            let change = context.changes.iter().find(|change| change.key == clash.0.id());
            let record = change.and_then(|change| change.new.as_deref()).unwrap_or_default();
            let documents = reader.table(reader.collection.table)?;
            return Err(unique_violation((&reader.collection, &documents), self, &clash, record)?);
        }
        Ok(PreparedUpdate::Ready(Box::new(move |transaction, collection| {
            let seen = self.seen.union(edits.added.seen);
            if self.is_current() && seen != self.seen {
                let indexes = collection.to_mut().indexes.iter_mut();
                indexes.filter(|index| index.table == self.table).for_each(|own| own.seen = seen);
            }
            edits.write(transaction, self)
        })))
    }

    fn remove_unread(
        &self,
        transaction: &mut Transaction<'_>,
        collection: &Collection,
        keys: &[&[u8]],
    ) -> Result<()> {
        if !self.is_current() {
            return Ok(());
        }
        let mut edits = EntryEdits::default();
        let table = SetTable { table: transaction.table(self.table), is_packed: self.is_packed() };
        table.scan(vec![KeyRange::ALL], false).find(|key, value| {
            let [_, id] = entries::split(self, key, value)?;
            if keys.binary_search(&id).is_ok() {
                // Removing an entry takes only its key in the table.
                edits.removed.push(key, &[]).map_err(|Damaged| collection.damaged(id))?;
            }
            Ok(false)
        })?;
        drop(table);
        edits.write(transaction, self)
    }

    fn build(&mut self, context: &mut BuildContext<'_, '_>) -> Result<()> {
        let collection = context.collection;
        let documents = context.transaction.table(collection.table);
        self.has_duplicates = self.unique
            && self.has_duplicates
            && match find_duplicates(collection, &documents, self, None) {
                // The loop below deals with the malformed record.
                Err(Error::Corrupt { .. }) => true,
                found => found?.is_some(),
            };
        let (mut edits, mut rest) = (EntryEdits::default(), Some(KeyRange::ALL));
        while let Some(range) = rest {
            edits.added.clear();
            rest = context.read_documents(range, |key, record| {
                edits.added.add(collection, self, key, record).map(|()| edits.added.size())
            })?;
            edits.added.sort();
            let table = |table| context.transaction.table(table);
            if self.claims_values()
                && let Some(clash) = find_clash(&table(self.table), &edits.added, &edits.removed)?
            {
                let documents = table(collection.table);
                let record = documents.get(clash.0.id())?;
                let record = record.as_deref().unwrap_or_default();
                let error = unique_violation((collection, &documents), self, &clash, record)?;
                return Err(match context.mode {
                    BuildMode::Repair => error,
                    BuildMode::Strict => find_duplicates(collection, &documents, self, None)?
                        .into_iter()
                        .fold(error, Error::with_refusal),
                });
            }
            edits.write(context.transaction, self)?;
        }
        self.seen = edits.added.seen;
        Ok(())
    }

    fn check(&self, context: &mut CheckContext<'_>) -> Result<()> {
        check(self, context)
    }
}

/// The entries that one index loses, and those that it gains. Both are sorted.
#[derive(Default)]
struct EntryEdits {
    removed: IndexEntries,
    added: IndexEntries,
}

impl EntryEdits {
    fn new(index: &SecondaryIndex, context: &UpdateContext<'_>) -> Result<Self> {
        let (collection, Self { mut removed, mut added }) =
            (&*context.reader.collection, Self::default());
        for change in context.changes {
            if let (Some(old), Some(new)) = (&change.old, &change.new)
                && is_untouched(collection, index, old, new)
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
        added.cancel(&mut removed);
        Ok(Self { removed, added })
    }

    /// Returns the keys of the documents whose old record has a unique value that the table does not
    /// assign to them. Removing that entry could remove another document's.
    fn mismatched(&self, index: &SecondaryIndex, table: &Table<'_>) -> Result<Vec<Vec<u8>>> {
        let mut keys = Vec::new();
        for entry in self.removed.iter().filter(|entry| entry.claims && index.is_current()) {
            let holder = table.get(entry.values())?;
            keys.extend((holder.as_deref() != Some(entry.id())).then(|| entry.id().to_vec()));
        }
        Ok(keys)
    }

    /// Writes the edits, unless the index is outdated.
    fn write(&self, transaction: &mut Transaction<'_>, index: &SecondaryIndex) -> Result<()> {
        let mut removed = self.removed.iter().map(|entry| entry.stored().0);
        let added = self.added.iter().map(|entry| entry.stored());
        if !index.is_current() {
            Ok(())
        } else if index.is_packed() {
            transaction.edit_packed(index.table, removed, added.map(|(key, _)| key))
        } else {
            removed.try_for_each(|key| transaction.remove(index.table, key))?;
            transaction.insert_sorted(index.table, added)
        }
    }
}

#[cold]
fn mismatched_in_any_index(context: &UpdateContext<'_>) -> Result<Vec<Vec<u8>>> {
    let (reader, mut keys) = (context.reader, BTreeSet::new());
    for index in &reader.collection.indexes {
        keys.extend(
            EntryEdits::new(index, context)?.mismatched(index, &reader.table(index.table)?)?,
        );
    }
    Ok(keys.into_iter().collect())
}
