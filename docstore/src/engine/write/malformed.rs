//! Takes documents out of the indexes without reading their records.
//!
//! A write finds a document's entries by working them out from its old record. If that record is
//! malformed, or is not the one that the entries came from, each index is searched for the id.

use std::borrow::Cow;
use std::sync::Arc;

use super::store::{Change, EntryEdits};
use crate::backend::SetTable;
use crate::engine::catalog::Collection;
use crate::engine::index::path;
use crate::engine::index::secondary::{self, IndexEntries};
use crate::engine::{Writer, search};
use crate::error::Result;
use crate::model::codec::Damaged;
use crate::model::key::KeyRange;

impl Writer<'_> {
    /// Applies the changes without reading the old records under these sorted keys.
    #[cold]
    pub(super) fn apply_unread(
        &mut self,
        collection: &Arc<Collection>,
        changes: &[Change<'_>],
        keys: &[&[u8]],
    ) -> Result<()> {
        let changes = changes.iter().map(|Change { key, old, new }| Change {
            key: key.clone(),
            old: old.as_ref().filter(|_| keys.binary_search(&&key[..]).is_err()).cloned(),
            new: new.as_deref().map(Cow::Borrowed),
        });
        let changes: Vec<_> = changes.collect();
        self.atomically(collection.name(), |this| {
            this.remove_all_entries(collection, keys)?;
            this.apply(collection, &changes)
        })
    }

    /// The sorted keys of the documents whose old record has a unique value that the index does not
    /// give them. The entry may be another document's, and their own lies elsewhere.
    pub(super) fn mismatched<'e>(
        &self,
        collection: &Collection,
        edits: &'e [EntryEdits],
    ) -> Result<Vec<&'e [u8]>> {
        let (indexes, mut keys) = (collection.indexes.iter().zip(edits), Vec::new());
        for (index, (removed, _)) in indexes.filter(|(index, _)| index.is_current()) {
            for entry in removed.iter().filter(|entry| entry.claims) {
                let holder = self.transaction.table(index.table).get(entry.values())?;
                keys.extend((holder.as_deref() != Some(entry.id())).then(|| entry.id()));
            }
        }
        keys.sort_unstable();
        keys.dedup();
        Ok(keys)
    }

    /// `ids` must be sorted. A view is left alone, since it keeps a list of each document's rows.
    fn remove_all_entries(&mut self, collection: &Collection, ids: &[&[u8]]) -> Result<()> {
        for index in collection.indexes.iter().filter(|index| index.is_current()) {
            let (table, mut removed) =
                (self.transaction.table(index.table), IndexEntries::default());
            let table = SetTable { table, is_packed: index.is_packed() };
            table.scan(vec![KeyRange::ALL], false).find(|key, value| {
                let [_, id] = secondary::split(index, key, value)?;
                if ids.binary_search(&id).is_ok() {
                    // To remove an entry takes only its key in the table.
                    removed.push(key, &[]).map_err(|Damaged| collection.damaged(id))?;
                }
                Ok(false)
            })?;
            drop(table);
            self.write_entries(index, &removed, &IndexEntries::default())?;
        }
        if let Some(index) = collection.search.as_ref().filter(|index| index.is_current()) {
            let table = self.transaction.table(index.table);
            let writes = search::SearchUpdate::new(collection, index, table)?.remove_unread(ids)?;
            self.write_words(index, &writes)?;
        }
        for index in &collection.path_indexes {
            let table = self.transaction.table(index.table);
            let writes = path::PathUpdate::new(collection, index, table)?.remove_unread(ids)?;
            self.write_paths(index, &writes)?;
        }
        Ok(())
    }
}
