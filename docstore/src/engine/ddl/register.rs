//! Carries out a registration: checks the documents, settles them if need be, and builds indexes.

use std::sync::Arc;

use crate::backend::{Edits, META};
use crate::engine::Writer;
use crate::engine::catalog::{Collection, UNBUILT, read_counter};
use crate::engine::evolve::{Draft, Registration, Rewrite};
use crate::engine::feed::FeedReader;
use crate::error::{Error, Result};
use crate::model::document::DocId;
use crate::model::key::KeyRange;
use crate::model::schema::IdKind;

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
        let rewritten = draft.check(&self.reader(name)?, new.reread)?;

        let mut collection = Collection::clone(&draft.collection);
        if rewritten > 0 {
            self.settle(&collection, draft.settling(new.reread))?;
        }
        if rewritten > 0 || draft.changes_keys() {
            collection.index_tables().for_each(|(table, _)| *table = UNBUILT);
            collection.views.clear();
        }
        self.catalog = before;
        if let Some(stored) = &draft.stored {
            self.drop_others(stored, &collection)?;
            if draft.changes_keys() {
                self.rekey(&mut collection, new.schema.id.kind)?;
            }
            if draft.changes_keys() || stored.schema.id.generator != new.schema.id.generator {
                self.resume_sequence(&collection)?;
            }
        }
        self.build(&mut collection)?;
        let mut catalog = draft.catalog;
        catalog.put(collection);
        self.store_catalog(catalog)?;
        let state = |one: &Collection| (one.feed.clone(), one.schema.managed.revision.clone());
        match draft.stored.is_some_and(|stored| state(&stored) != state(&draft.collection)) {
            true => self.reconcile(name, false),
            false => Ok(()),
        }
    }

    /// Moves the records to a table whose keys are ids of another kind.
    fn rekey(&mut self, collection: &mut Collection, kind: IdKind) -> Result<()> {
        let (old, mut new) = (collection.clone(), Collection::usual(collection.name()));
        self.build(&mut new)?;
        (collection.schema.id.kind, collection.table) = (kind, new.table);
        self.in_chunks(old.table, KeyRange::ALL, |this, rows| {
            rows.iter().try_for_each(|(key, record)| {
                let id = DocId::from_value(kind, old.id(key)?.value());
                let new_key = id.ok_or_else(|| old.damaged(key))?.to_key(kind);
                this.transaction.insert(collection.table, &new_key, record)?;
                this.move_attachments((&old, key), (collection, &new_key))
            })
        })?;
        let last = read_counter(&self.transaction.table(META), &old.sequence_key())?;
        self.advance_sequence(collection, last)?;
        self.drop_documents(&old)
    }

    /// Changes records without their index entries, so every index must be built again.
    fn settle(&mut self, collection: &Collection, settling: Rewrite<'_>) -> Result<()> {
        let settled = |key: &[u8], record: &[u8]| {
            let unreadable = |error| Error::schema(collection.name(), format!("{error}"));
            settling.run(collection, key, record)?.map_err(unreadable)
        };
        self.in_chunks(collection.table, KeyRange::ALL, |this, rows| {
            rows.iter().try_for_each(|(key, record)| match settled(key, record)? {
                Some(new) => this.transaction.insert(collection.table, key, &new),
                None => Ok(()),
            })
        })?;
        let Some(feed) = collection.feed.as_ref().filter(|feed| feed.table != UNBUILT) else {
            return Ok(());
        };
        let (log, mut edits) = (FeedReader::of(&self.reader(collection.name())?)?, Edits::new());
        for (key, _, place) in log.losers()? {
            edits.extend(settled(&key, &log.loser(&place)?)?.map(|new| (place, Some(new))));
        }
        drop(log);
        self.transaction.edit(feed.table, &edits)
    }
}
