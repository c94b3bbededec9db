//! Turns inserts, updates and deletes into checked lists of changes.

use std::ops::Range;
use std::sync::Arc;

use super::apply::Change;
use super::ids::Assigner;
use super::writer::Writer;
use crate::engine::catalog::Collection;
use crate::engine::document::DocId;
use crate::error::{self, Error, Result};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    /// The documents must be new.
    Insert,
    /// They must exist.
    Update,
    /// Either will do.
    Save,
}

/// Encoded documents that are written together or not at all.
pub(crate) struct Batch<'d> {
    collection: Arc<Collection>,
    max_document_size: usize,
    records: Vec<u8>,
    documents: Vec<(DocId<'d>, Range<usize>)>,
}

impl<'d> Batch<'d> {
    /// Adds the record that `encode` appends to the buffer.
    pub(crate) fn push(
        &mut self,
        id: DocId<'d>,
        encode: &mut dyn FnMut(&Collection, &mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        let start = self.records.len();
        encode(&self.collection, &mut self.records)?;
        let (size, limit) = (self.records.len() - start, self.max_document_size);
        if size > limit {
            let document = error::document(&id.as_text());
            return Err(Error::Limit {
                collection: self.collection.name().to_owned(),
                reason: format!(
                    "{document} is {size} bytes, and the limit is {limit}; raise it with \
                     Options::max_document_size"
                ),
            });
        }
        self.documents.push((id, start..self.records.len()));
        Ok(())
    }

    /// The collection, and the id and record of the one document in the batch.
    pub(super) fn only(&self) -> (&Collection, (&DocId<'d>, &[u8])) {
        (&self.collection, (&self.documents[0].0, &self.records))
    }

    pub(super) fn set_only_id(&mut self, id: DocId<'d>) {
        self.documents[0].0 = id;
    }
}

impl Writer<'_> {
    pub(crate) fn batch<'d>(&mut self, collection: &str) -> Result<Batch<'d>> {
        Ok(Batch {
            collection: self.open(collection)?,
            max_document_size: self.max_document_size,
            records: Vec::with_capacity(512),
            documents: Vec::new(),
        })
    }

    /// Writes the batch. Returns the position and new id of each document that had none.
    pub(crate) fn put(
        &mut self,
        batch: &Batch<'_>,
        mode: Mode,
    ) -> Result<Vec<(usize, DocId<'static>)>> {
        let collection = &*batch.collection;
        let named = |key: &[u8]| (collection.name().to_owned(), collection.id_text(key));
        let exists = |(collection, id)| Error::AlreadyExists { collection, id };
        let missing = |(collection, id)| Error::NotFound { collection, id };

        let mut ids = Assigner::new(self, collection, batch.documents.iter().map(|(id, _)| id))?;
        let mut assigned = Vec::new();
        let mut changes = Vec::with_capacity(batch.documents.len());
        let documents = self.transaction.table(collection.table);
        for (position, (id, record)) in batch.documents.iter().enumerate() {
            let key = if id.is_unset() && mode != Mode::Update {
                let id = ids.generate(self, id)?;
                let key = id.to_key();
                assigned.push((position, id));
                key
            } else {
                id.to_key()
            };
            let old = match (documents.get(&key)?, mode) {
                (Some(_), Mode::Insert) => return Err(exists(named(&key))),
                (None, Mode::Update) => return Err(missing(named(&key))),
                (old, _) => old.map(|record| record.to_vec()),
            };
            changes.push(Change { key, old, new: Some(&batch.records[record.clone()]) });
        }
        changes.sort_unstable_by(|a, b| a.key.cmp(&b.key));
        if let Some(pair) = changes.windows(2).find(|pair| pair[0].key == pair[1].key) {
            return Err(exists(named(&pair[0].key)));
        }
        self.apply(collection, &changes)?;
        ids.commit(self)?;
        Ok(assigned)
    }

    /// Deletes the documents under these distinct keys, and counts those that existed.
    pub(crate) fn delete(&mut self, collection: &str, mut keys: Vec<Vec<u8>>) -> Result<usize> {
        let collection = self.open(collection)?;
        let documents = self.transaction.table(collection.table);
        keys.sort_unstable();
        let mut changes = Vec::with_capacity(keys.len());
        for key in keys {
            if let Some(record) = documents.get(&key)? {
                changes.push(Change { key, old: Some(record.to_vec()), new: None });
            }
        }
        self.apply(&collection, &changes)?;
        Ok(changes.len())
    }
}
