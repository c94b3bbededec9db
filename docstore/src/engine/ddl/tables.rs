//! Fills new indexes from the stored documents, a bounded amount at a time.

use crate::backend::TableId;
use crate::engine::Writer;
use crate::engine::catalog::{
    Collection, Observed, PathIndex, SearchIndex, SecondaryIndex, UNBUILT,
};
use crate::engine::index::path;
use crate::engine::index::secondary::{IndexEntries, find_duplicates};
use crate::engine::search::SearchUpdate;
use crate::error::{Error, Result};
use crate::model::key::KeyRange;

impl Writer<'_> {
    /// Makes the tables that the collection lacks.
    pub(super) fn build(&mut self, collection: &mut Collection) -> Result<()> {
        let (own, name) = (Vec::from_iter(collection.tables()), collection.name().to_owned());
        let mut free = self.catalog.free_tables().filter(|table| !own.contains(table));
        let mut new_table = || {
            let full = || Error::schema(&name, format!("the file has {} tables", TableId::MAX));
            free.next().ok_or_else(full)
        };
        if collection.table == UNBUILT {
            collection.table = new_table()?;
        }
        self.transaction.open(collection.table)?;
        // These start empty. `reconcile` fills the one, and `refresh_view` the others.
        let (feed, views) = (collection.feed.iter_mut(), collection.views.iter_mut());
        for table in feed.map(|it| &mut it.table).chain(views.map(|it| &mut it.table)) {
            if *table == UNBUILT {
                *table = new_table()?;
                self.transaction.open(*table)?;
            }
        }
        for position in 0..collection.indexes.len() {
            if collection.indexes[position].table == UNBUILT {
                collection.indexes[position].table = new_table()?;
                collection.indexes[position].has_duplicates =
                    self.keeps_duplicates(collection, &collection.indexes[position])?;
                let seen = self.build_index(collection, &collection.indexes[position])?;
                collection.indexes[position].seen = seen;
            }
        }
        if let Some(mut index) = collection.search.take_if(|index| index.table == UNBUILT) {
            index.table = new_table()?;
            self.build_search(collection, &index)?;
            collection.search = Some(index);
        }
        for position in 0..collection.path_indexes.len() {
            if collection.path_indexes[position].table == UNBUILT {
                collection.path_indexes[position].table = new_table()?;
                self.build_paths(collection, &collection.path_indexes[position])?;
            }
        }
        Ok(())
    }

    /// Whether a unique index that may hold duplicates has any.
    fn keeps_duplicates(&self, collection: &Collection, index: &SecondaryIndex) -> Result<bool> {
        let documents = self.transaction.table(collection.table);
        match (index.unique && index.has_duplicates)
            .then(|| find_duplicates(collection, &documents, index, None))
        {
            None => Ok(false),
            // The build deals with a malformed record.
            Some(Err(Error::Corrupt { .. })) => Ok(true),
            Some(found) => Ok(found?.is_some()),
        }
    }

    fn build_index(&mut self, collection: &Collection, index: &SecondaryIndex) -> Result<Observed> {
        self.transaction.open(index.table)?;
        let mut entries = IndexEntries::default();
        let mut rest = Some(KeyRange::ALL);
        while let Some(range) = rest {
            entries.clear();
            rest = self.gather(collection.table, range, |key, record| {
                entries.add(collection, index, key, record).map(|()| entries.size())
            })?;
            entries.sort();
            if index.claims_values()
                && let Some((entry, other)) =
                    self.find_clash(index, &entries, &IndexEntries::default())?
            {
                let documents = self.transaction.table(collection.table);
                let record = documents.get(entry.id())?;
                let record = record.as_deref().unwrap_or_default();
                let error = self.unique_violation(collection, index, entry, record, &other);
                if self.is_repairing {
                    return Err(error);
                }
                let all = find_duplicates(collection, &documents, index, None)?;
                return Err(all.into_iter().fold(error, Error::among));
            }
            self.write_entries(index, &IndexEntries::default(), &entries)?;
        }
        Ok(entries.seen)
    }

    fn build_search(&mut self, collection: &Collection, index: &SearchIndex) -> Result<()> {
        self.transaction.open(index.table)?;
        let mut rest = Some(KeyRange::ALL);
        while let Some(range) = rest {
            let mut upkeep =
                SearchUpdate::new(collection, index, self.transaction.table(index.table))?;
            rest = self.gather(collection.table, range, |key, record| {
                // A new analyser rebuilds every search index, so one malformed document must not
                // stop that. `check` reports it.
                if !collection.is_malformed(record) {
                    upkeep.change(key, None, Some(record))?;
                }
                Ok(upkeep.size())
            })?;
            let writes = upkeep.finish()?;
            self.write_words(index, &writes)?;
        }
        Ok(())
    }

    fn build_paths(&mut self, collection: &Collection, index: &PathIndex) -> Result<()> {
        self.transaction.open(index.table)?;
        let mut rest = Some(KeyRange::ALL);
        while let Some(range) = rest {
            let table = self.transaction.table(index.table);
            let mut upkeep = path::PathUpdate::new(collection, index, table)?;
            rest = self.gather(collection.table, range, |key, record| {
                upkeep.change(key, None, Some(record)).map(|()| upkeep.size())
            })?;
            let writes = upkeep.finish()?;
            self.write_paths(index, &writes)?;
        }
        Ok(())
    }
}
