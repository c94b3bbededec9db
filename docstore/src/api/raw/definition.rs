//! What the file says about one collection: its schema, indexes, feed, sequence and size.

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
    /// Those of the documents, without attachments.
    pub documents: u64,
    /// Those of the changes feed, with the revisions.
    pub feed: u64,
    /// Those of each index, by its name.
    pub indexes: BTreeMap<String, u64>,
}

impl<S: Scope> RawCollection<S> {
    /// The stored schema, or `None` if the collection does not exist.
    pub fn schema(&self) -> Result<Option<Schema>> {
        self.read(&mut |reader| Ok(reader.exists().then(|| reader.collection.schema.clone())))
    }

    /// Its indexes of every kind and origin.
    pub fn indexes(&self) -> Result<Vec<IndexInfo>> {
        self.read(&mut |reader| {
            Ok(reader.collection.list_indexes().map(|(_, index)| index).collect())
        })
    }

    /// What it records of its writes. That may be more than its struct asks for.
    pub fn feed(&self) -> Result<Option<Feed>> {
        self.read(&mut |reader| Ok(reader.collection.feed()))
    }

    /// The space that it takes. This reads all its pages.
    pub fn size(&self) -> Result<CollectionSize> {
        let (documents, feed, indexes) = self.read(&mut |reader| reader.sizes())?;
        Ok(CollectionSize { documents, feed, indexes })
    }

    /// The number that its id sequence has reached, or zero.
    pub fn id_sequence(&self) -> Result<u64> {
        self.read(&mut |reader| reader.sequence())
    }
}

impl<S: WriteScope> RawCollection<S> {
    /// Makes the ids that are counted from now on come after this number. The sequence never moves
    /// back.
    pub fn advance_id_sequence(&self, last: u64) -> Result<()> {
        self.scope.sink().writer.with(|writer| {
            ddl::ensure_collection(writer, &self.name)?;
            let collection = writer.open(&self.name)?;
            write::advance_sequence(writer, &collection, last)
        })
    }
}

/// Each is a transaction of its own.
impl RawCollection {
    /// Builds an index over the documents, and returns its name. If the collection has just that
    /// index, nothing is built. Every writer keeps it up, and it never becomes stale.
    ///
    /// Fails with [`Error::UniqueViolation`](crate::Error::UniqueViolation) if documents share a
    /// unique value, and with [`Error::Collection`](crate::Error::Collection) if the name is taken
    /// or the schema rules out a path.
    pub fn create_index(&self, index: NewIndex) -> Result<String> {
        self.scope.sink().writer.with(|writer| ddl::create_index(writer, &self.name, &index))
    }

    /// Starts a changes feed or revision trees, with an entry for each document. `None` drops them
    /// for good, with all past revisions, tombstones and checkpoints.
    ///
    /// Fails with [`Error::Collection`](crate::Error::Collection) if the collection has what cannot
    /// be replicated, if conflicts would be lost, or if its registered type asks for another feed.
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

    /// Drops an index or a view, and says whether there was one. A search index that the struct
    /// declares only loses the fields that were added to it.
    ///
    /// Fails with [`Error::Collection`](crate::Error::Collection) if the struct declares all of it.
    pub fn drop_index(&self, name: &str) -> Result<bool> {
        self.scope.sink().writer.with(|writer| ddl::drop_index(writer, &self.name, name))
    }
}
