//! Reads and changes a collection's definition: its schema, indexes, feed and id sequence.

use std::collections::BTreeMap;

use super::documents::RawCollection;
use crate::api::scope::sealed::HasSink;
use crate::api::scope::{Scope, WriteScope};
use crate::engine::catalog::IndexInfo;
use crate::engine::evolve::NewIndex;
use crate::engine::{ddl, write};
use crate::error::{Error, Result};
use crate::model::schema::{Feed, Schema};

/// The bytes that a collection takes in the file, from [`RawCollection::size`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CollectionSize {
    /// The size of the documents, without attachments.
    pub documents: u64,
    /// The size of the changes feed, including the revisions.
    pub feed: u64,
    /// The size of each index, by name.
    pub indexes: BTreeMap<String, u64>,
}

impl<S: Scope> RawCollection<S> {
    /// Returns the stored schema, or `None` if the collection does not exist.
    pub fn schema(&self) -> Result<Option<Schema>> {
        self.read(&mut |reader| Ok(reader.exists().then(|| reader.collection.schema.clone())))
    }

    /// Lists the collection's indexes, of every kind and origin.
    pub fn indexes(&self) -> Result<Vec<IndexInfo>> {
        self.read(&mut |reader| {
            Ok(reader.collection.list_indexes().map(|(_, index)| index).collect())
        })
    }

    /// Returns the kind of feed that the collection keeps, which may be more than its struct declares.
    pub fn feed(&self) -> Result<Option<Feed>> {
        self.read(&mut |reader| Ok(reader.collection.feed()))
    }

    /// Returns the space that the collection takes. This reads all its pages.
    pub fn size(&self) -> Result<CollectionSize> {
        let (documents, feed, indexes) = self.read(&mut |reader| reader.sizes())?;
        Ok(CollectionSize { documents, feed, indexes })
    }

    /// Returns the number that the collection's id sequence has reached, or zero.
    pub fn id_sequence(&self) -> Result<u64> {
        self.read(&mut |reader| reader.sequence())
    }
}

impl<S: WriteScope> RawCollection<S> {
    /// Advances the id sequence, so that it generates only ids above `last`. It never moves back.
    pub fn advance_id_sequence(&self, last: u64) -> Result<()> {
        self.scope.sink().writer.with(|writer| {
            ddl::ensure_collection(writer, &self.name)?;
            let collection = writer.open(&self.name)?;
            write::advance_sequence(writer, &collection, last)
        })
    }
}

/// Each of these methods is its own transaction.
impl RawCollection {
    /// Builds an index over the documents, and returns its name. If an identical index exists, nothing is
    /// built. Every writer maintains the index, and it never becomes [stale](crate::Db::stale_indexes).
    ///
    /// Fails with [`Error::UniqueViolation`](crate::Error::UniqueViolation) if documents share a
    /// unique value, and with [`Error::Collection`](crate::Error::Collection) if the name is taken
    /// or the schema rules out a path.
    pub fn create_index(&self, index: NewIndex) -> Result<String> {
        self.scope.sink().writer.with(|writer| ddl::create_index(writer, &self.name, &index))
    }

    /// Starts keeping a changes feed or revision trees, with an entry for each stored document. `None`
    /// drops them permanently, with all past revisions, tombstones and checkpoints.
    ///
    /// Fails with [`Error::Collection`] if the collection uses a feature that cannot be replicated, if
    /// conflicts would be lost, or if its registered type declares another feed.
    pub fn set_feed(&self, feed: Option<Feed>) -> Result<()> {
        let db = &self.scope.0;
        let _registering = db.registry.lock(&db.engine)?;
        let is_registered = db.registry.collections().contains(&self.name());
        if let Some(declared) = self.schema()?.and_then(|schema| schema.feed)
            && is_registered
            && !feed.is_some_and(|feed| feed.covers(declared))
        {
            let reason = format!("its registered type is marked `{declared}`");
            return Err(Error::collection(&self.name, reason));
        }
        self.scope.sink().writer.with(|writer| ddl::set_feed(writer, &self.name, feed))
    }

    /// Drops an index or a view, and returns whether it existed. A search index that the struct declares
    /// loses only the fields that were added at run time.
    ///
    /// Fails with [`Error::Collection`] if the struct declares the whole index.
    pub fn drop_index(&self, name: &str) -> Result<bool> {
        self.scope.sink().writer.with(|writer| ddl::drop_index(writer, &self.name, name))
    }
}
