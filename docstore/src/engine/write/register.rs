//! Carries out a registration: checks the documents, settles them if need be, and builds indexes.

use std::sync::Arc;

use super::writer::Writer;
use crate::engine::catalog::{Collection, UNBUILT};
use crate::engine::evolve::{Draft, Registration, Settling};
use crate::error::{Error, Result};
use crate::storage::key::KeyRange;

impl Writer<'_> {
    /// The transaction must be rolled back if this fails.
    pub(crate) fn register(&mut self, new: &Registration<'_>) -> Result<()> {
        let (draft, name) = (Draft::new(&self.catalog, new)?, &*new.schema.collection);
        if let Some(old) = draft.renamed.iter().find(|old| new.registered.contains(&&***old)) {
            let reason =
                format!("{old} would be renamed, but another type has it; register only one");
            return Err(Error::schema(name, reason));
        }
        let before = std::mem::replace(&mut self.catalog, Arc::new(draft.catalog.clone()));
        let rewritten = draft.check(&self.view(name)?, new.reread)?;

        let mut collection = Collection::clone(&draft.collection);
        if rewritten > 0 {
            self.settle(&collection, draft.settling(new.reread))?;
            collection.index_tables().for_each(|(table, _)| *table = UNBUILT);
        }
        if let Some(stored) = &draft.stored {
            for table in stored.tables().filter(|old| collection.tables().all(|new| new != *old)) {
                self.transaction.drop_table(table)?;
            }
            if stored.schema.id.generator != new.schema.id.generator {
                self.resume_sequence(&collection)?;
            }
        }
        self.catalog = before;
        self.build(&mut collection)?;
        let mut catalog = draft.catalog;
        catalog.put(collection);
        self.store_catalog(catalog)
    }

    /// Changes records without their index entries, so every index must be built again.
    fn settle(&mut self, collection: &Collection, settling: Settling<'_>) -> Result<()> {
        let mut rest = Some(KeyRange::ALL);
        while let Some(range) = rest {
            let rows;
            (rows, rest) = self.chunk(collection, range)?;
            for (key, record) in rows {
                let unreadable = |error| Error::schema(collection.name(), format!("{error}"));
                if let Some(new) = settling.run(collection, &key, &record)?.map_err(unreadable)? {
                    self.transaction.insert(collection.table, &key, &new)?;
                }
            }
        }
        Ok(())
    }
}
