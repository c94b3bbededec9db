//! Changes documents and their index entries together.

use std::borrow::Cow;
use std::sync::Arc;

use crate::backend::Edits;
use crate::engine::catalog::{Collection, PathIndex, SearchIndex, SecondaryIndex};
use crate::engine::feed::{FeedEdits, FeedReader};
use crate::engine::index::path;
use crate::engine::index::secondary::{IndexEntries, is_untouched};
use crate::engine::search::{SearchEdits, SearchUpdate};
use crate::engine::{Writer, views};
use crate::error::Result;
use crate::model::key::KeyRange;
use crate::model::schema::Feed;

/// One document's record before and after. `None` is no document.
pub(crate) struct Change<'a> {
    pub(crate) key: Vec<u8>,
    pub(crate) old: Option<Vec<u8>>,
    pub(crate) new: Option<Cow<'a, [u8]>>,
}

/// The entries that one index loses, and those that it gains. Both are sorted.
pub(super) type EntryEdits = (IndexEntries, IndexEntries);

impl Writer<'_> {
    /// Applies changes that are sorted by key, one for each document. Those of a replicated
    /// collection come by way of `plant`, which keeps its feed.
    pub(crate) fn apply(
        &mut self,
        collection: &Arc<Collection>,
        changes: &[Change<'_>],
    ) -> Result<()> {
        let is_malformed = |change: &&Change<'_>| {
            change.old.as_ref().is_some_and(|old| collection.is_malformed(old))
        };
        let malformed = changes.iter().filter(is_malformed).map(|change| &change.key[..]);
        let malformed: Vec<_> = malformed.collect();
        if !malformed.is_empty() {
            return self.apply_unread(collection, changes, &malformed);
        }
        let edits = collection.indexes.iter().map(|index| entry_edits(collection, index, changes));
        let edits = edits.collect::<Result<Vec<_>>>()?;
        let mismatched = self.mismatched(collection, &edits)?;
        if !mismatched.is_empty() {
            return self.apply_unread(collection, changes, &mismatched);
        }
        for (index, (removed, added)) in collection.indexes.iter().zip(&edits) {
            let clash = match index.is_current() && !index.has_duplicates {
                true => self.find_clash(index, added, removed)?,
                false => self.find_clash_by_search(collection, index, added, removed)?,
            };
            if let Some((entry, other)) = clash {
                let change = changes.iter().find(|change| change.key == entry.id());
                let record = change.and_then(|change| change.new.as_deref()).unwrap_or_default();
                return Err(self.unique_violation(collection, index, entry, record, &other));
            }
        }
        let mut words = None;
        if let Some(index) = collection.search.as_ref().filter(|index| index.is_current()) {
            let mut upkeep =
                SearchUpdate::new(collection, index, self.transaction.table(index.table))?;
            for Change { key, old, new } in changes {
                upkeep.change(key, old.as_deref(), new.as_deref())?;
            }
            words = Some((index, upkeep.finish()?));
        }

        let mut all_paths = Vec::new();
        for index in &collection.path_indexes {
            let table = self.transaction.table(index.table);
            let mut upkeep = path::PathUpdate::new(collection, index, table)?;
            for Change { key, old, new } in changes {
                upkeep.change(key, old.as_deref(), new.as_deref())?;
            }
            all_paths.push((index, upkeep.finish()?));
        }

        let mut views = Vec::new();
        for view in &collection.views {
            let function = self.shared.functions.find(collection.name(), &view.signature);
            let (table, mut edits) = (self.transaction.table(view.table), Edits::new());
            for Change { key, new, .. } in changes {
                let document = (&key[..], new.as_deref());
                // The function's failure does not hold up the write. Reading the view reports it.
                let _ =
                    views::update((collection, &table), function.as_deref(), document, &mut edits)?;
            }
            views.push((view.table, edits));
        }
        let logged = self.logged(collection, changes.iter().map(|change| &change.key[..]))?;

        // Nothing can be refused from here on, and a failure spoils the transaction.
        logged.iter().try_for_each(|logger| self.write_feed(collection, logger))?;
        views.iter().try_for_each(|(table, edits)| self.transaction.edit(*table, edits))?;
        if let Some((index, writes)) = words {
            self.write_words(index, &writes)?;
        }
        all_paths.iter().try_for_each(|(index, writes)| self.write_paths(index, writes))?;
        let mut records = Vec::with_capacity(changes.len());
        for change in changes {
            match change.new.as_deref() {
                Some(record) => records.push((&change.key[..], record)),
                None => self.transaction.remove(collection.table, &change.key)?,
            }
        }
        self.transaction.insert_sorted(collection.table, records.into_iter())?;

        let mut updated = collection.with_outdated_abandoned();
        for (position, (removed, added)) in edits.iter().enumerate() {
            let index = &collection.indexes[position];
            if !index.is_current() {
                continue;
            }
            self.write_entries(index, removed, added)?;
            let seen = index.seen.union(added.seen);
            if seen != index.seen {
                updated.get_or_insert_with(|| Collection::clone(collection)).indexes[position]
                    .seen = seen;
            }
        }
        updated.map_or(Ok(()), |collection| self.store(collection))
    }

    /// What puts these documents at the end of the feed, if there is one and it has no trees.
    pub(crate) fn logged<'k>(
        &self,
        collection: &Arc<Collection>,
        keys: impl Iterator<Item = &'k [u8]>,
    ) -> Result<Option<FeedEdits>> {
        if collection.feed() != Some(Feed::Changes) {
            return Ok(None);
        }
        let log = FeedReader::of(&self.reader_of(collection))?;
        let mut logger = FeedEdits::new(&log, self.shared.session)?;
        for key in keys {
            logger.note(&log.by_key(key)?);
        }
        Ok(Some(logger))
    }

    pub(crate) fn write_feed(&mut self, collection: &Collection, logger: &FeedEdits) -> Result<()> {
        collection.feed.iter().try_for_each(|feed| self.transaction.edit(feed.table, &logger.edits))
    }

    /// Both must be sorted.
    pub(crate) fn write_entries(
        &mut self,
        index: &SecondaryIndex,
        removed: &IndexEntries,
        added: &IndexEntries,
    ) -> Result<()> {
        let mut removed = removed.iter().map(|entry| entry.stored().0);
        let added = added.iter().map(|entry| entry.stored());
        if index.is_packed() {
            return self.transaction.edit_packed(index.table, removed, added.map(|(key, _)| key));
        }
        removed.try_for_each(|key| self.transaction.remove(index.table, key))?;
        self.transaction.insert_sorted(index.table, added)
    }

    pub(crate) fn write_words(&mut self, index: &SearchIndex, writes: &SearchEdits) -> Result<()> {
        writes.removed.iter().try_for_each(|key| self.transaction.remove(index.table, key))?;
        // The kinds of entry go in one by one, since only the last can be appended to the table.
        writes.inserted.chunk_by(|a, b| a.0[0] == b.0[0]).try_for_each(|kind| {
            let entries = kind.iter().map(|(key, value)| (&key[..], &value[..]));
            self.transaction.insert_sorted(index.table, entries)
        })
    }

    pub(crate) fn write_paths(
        &mut self,
        index: &PathIndex,
        writes: &path::PathEdits,
    ) -> Result<()> {
        let (transaction, table) = (&mut self.transaction, index.table);
        writes.removed.iter().try_for_each(|entry| transaction.remove(table, entry.stored().0))?;
        let dictionary = writes.paths.iter().map(|(key, value)| (&key[..], &value[..]));
        transaction.insert_sorted(table, dictionary)?;
        transaction.insert_sorted(table, writes.added.iter().map(|entry| entry.stored()))?;
        for (number, key) in &writes.thinned {
            let entries = vec![KeyRange::prefix(path::entry_prefix(*number))];
            // An entry that cannot be read may still need its path.
            if matches!(transaction.table(table).scan(entries, false).skip(1), Ok(0)) {
                transaction.remove(table, key)?;
            }
        }
        Ok(())
    }
}

fn entry_edits(
    collection: &Collection,
    index: &SecondaryIndex,
    changes: &[Change<'_>],
) -> Result<EntryEdits> {
    let (mut removed, mut added) = (IndexEntries::default(), IndexEntries::default());
    for change in changes {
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
    Ok((removed, added))
}
