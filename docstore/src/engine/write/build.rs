//! Fills a new index from the stored documents, a bounded amount at a time.

use super::writer::Writer;
use crate::engine::catalog::{Collection, Index, SearchIndex, Seen};
use crate::engine::entries::Entries;
use crate::engine::search::Upkeep;
use crate::error::Result;
use crate::storage::key::KeyRange;

/// How many bytes of entries are gathered before they are written.
const CHUNK: usize = 16 << 20;

impl Writer<'_> {
    pub(super) fn build_index(&mut self, collection: &Collection, index: &Index) -> Result<Seen> {
        self.transaction.open(index.table)?;
        let mut entries = Entries::default();
        let mut rest = Some(KeyRange::ALL);
        while let Some(range) = rest {
            entries.clear();
            rest = self.gather(collection, range, |key, record| {
                entries.add(collection, index, key, record).map(|()| entries.size())
            })?;
            entries.sort();
            if let Some((entry, other)) = self.find_clash(index, &entries, &Entries::default())? {
                let record = self.transaction.table(collection.table).get(entry.id())?;
                let record = record.as_deref().unwrap_or_default();
                return Err(self.unique_violation(collection, index, entry, record, &other));
            }
            self.insert_entries(index, &entries)?;
        }
        Ok(entries.seen)
    }

    pub(super) fn build_search(
        &mut self,
        collection: &Collection,
        index: &SearchIndex,
    ) -> Result<()> {
        self.transaction.open(index.table)?;
        let mut rest = Some(KeyRange::ALL);
        while let Some(range) = rest {
            let mut upkeep = Upkeep::new(collection, index, self.transaction.table(index.table))?;
            rest = self.gather(collection, range, |key, record| {
                upkeep.change(key, None, Some(record)).map(|()| upkeep.size())
            })?;
            let writes = upkeep.finish()?;
            self.write_words(index, &writes)?;
        }
        Ok(())
    }

    /// Gives documents to `add` until the size that it reports is a chunk, and returns the rest.
    fn gather(
        &self,
        collection: &Collection,
        range: KeyRange,
        mut add: impl FnMut(&[u8], &[u8]) -> Result<usize>,
    ) -> Result<Option<KeyRange>> {
        let mut documents = self.transaction.table(collection.table).scan(vec![range], false);
        let last = documents.find(|key, record| Ok(add(key, record)? >= CHUNK))?;
        Ok(last.map(|last| KeyRange::after(&last.key)))
    }
}
