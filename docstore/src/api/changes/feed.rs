//! Choosing entries of a feed, and reading them.

use std::fmt;
use std::marker::PhantomData;

use serde_json::Value;

use crate::api::collection::Collection;
use crate::api::document::Document;
use crate::api::filter::Filter;
use crate::api::handle::Db;
use crate::api::raw::RawCollection;
use crate::api::scope::{Name, Scope};
use crate::api::stored::{KeyIn, Stored};
use crate::engine::CollectionReader;
use crate::engine::feed::{ChangesScan, FeedReader, FeedRow};
use crate::error::Result;
use crate::model::filter;
use crate::revision::Revision;

/// A document's last write, in a changes feed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FeedEntry<T: Stored> {
    /// The entry's sequence number. Pass it to [`Changes::since`] to resume after this entry.
    pub sequence: u64,
    /// The document's id.
    pub id: T::Id,
    /// Whether the document is removed or soft-deleted.
    pub deleted: bool,
    /// The winning revision, if the collection is replicated.
    pub revision: Option<Revision>,
    /// Whether the document has [conflicts](Collection::conflicts).
    pub has_conflicts: bool,
    /// The document, if it was [requested](Changes::with_documents) and is not deleted.
    pub document: Option<T>,
}

/// A query on a changes feed, from [`Collection::changes`].
///
/// A feed has one entry for each document that was ever written. A write moves that entry to the end, so
/// you get the latest state of each changed document, without the intermediate states.
#[must_use = "it does nothing until it is run, with `all` or `subscribe`"]
pub struct Changes<T, S = Db> {
    pub(super) scope: S,
    pub(super) name: Name,
    pub(super) since: u64,
    pub(super) limit: usize,
    filters: Vec<filter::Filter>,
    with_documents: bool,
    document: PhantomData<fn() -> T>,
}

impl<T: Stored, S: Scope> Changes<T, S> {
    fn new(scope: S, name: Name) -> Self {
        let (since, filters, with_documents, document) = Default::default();
        Self { scope, name, since, limit: usize::MAX, filters, with_documents, document }
    }

    /// Keeps the entries after this sequence number. The first entry has number 1.
    pub fn since(self, sequence: u64) -> Self {
        Self { since: sequence, ..self }
    }

    /// Returns at most `count` entries.
    pub fn limit(self, count: usize) -> Self {
        Self { limit: count, ..self }
    }

    /// Keeps the documents that currently match this filter. With several filters, all must match. A
    /// removed document cannot be tested, so its entry is always kept.
    pub fn filter(mut self, filter: Filter<T>) -> Self {
        self.filters.push(filter.inner);
        self
    }

    /// Fills in [`FeedEntry::document`].
    pub fn with_documents(self) -> Self {
        Self { with_documents: true, ..self }
    }

    /// Returns the entries, in order of sequence number.
    ///
    /// Fails with [`Error::Query`](crate::Error::Query) if the collection keeps no feed, or if the
    /// feed ends before [`since`](Self::since).
    pub fn all(&self) -> Result<Vec<FeedEntry<T>>> {
        self.scope.source().read_named(&self.name, &mut |reader| {
            let (mut scan, mut entries) = (self.scan(reader)?, Vec::new());
            while entries.len() < self.limit
                && let Some(changed) = scan.next()?
            {
                entries.push(self.entry(reader, &changed)?);
            }
            Ok(entries)
        })
    }

    pub(super) fn scan<'a>(&self, reader: &CollectionReader<'a>) -> Result<ChangesScan<'a>> {
        ChangesScan::since(reader, self.since, &self.filters)
    }

    pub(super) fn entry(
        &self,
        reader: &CollectionReader<'_>,
        changed: &FeedRow<'_>,
    ) -> Result<FeedEntry<T>> {
        let (at, record) = (KeyIn(&reader.collection, changed.key()), changed.live_record(reader)?);
        let included = record.filter(|_| self.with_documents);
        Ok(FeedEntry {
            sequence: changed.sequence(),
            id: T::__read_id(at)?,
            deleted: record.is_none(),
            revision: changed.winner(),
            has_conflicts: changed.has_conflicts(),
            document: included.map(|record| T::__read(at, record)).transpose()?,
        })
    }
}

impl<T, S: Clone> Clone for Changes<T, S> {
    fn clone(&self) -> Self {
        let (scope, name, filters) = (self.scope.clone(), self.name.clone(), self.filters.clone());
        Self { scope, name, filters, ..*self }
    }
}

impl<T, S> fmt::Debug for Changes<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Changes({} since {})", &*self.name, self.since)
    }
}

fn last_sequence(reader: &CollectionReader<'_>) -> Result<u64> {
    Ok(FeedReader::of(reader)?.position()?.sequence)
}

impl<T: Document, S: Scope> Collection<T, S> {
    /// Starts reading the feed of a type that is marked `changes` or `replicated`.
    ///
    /// ```
    /// #[derive(serde::Serialize, serde::Deserialize, docstore::Document)]
    /// #[docstore(changes)]
    /// struct Task {
    ///     id: u64,
    /// }
    ///
    /// let tasks = docstore::Db::in_memory()?.register::<Task>()?;
    /// tasks.insert_many(&mut [Task { id: 1 }, Task { id: 2 }])?;
    /// let seen = tasks.last_sequence()?;
    /// tasks.delete(1)?;
    /// let news = tasks.changes().since(seen).all()?;
    /// assert_eq!((news.len(), news[0].id, news[0].deleted), (1, 1, true));
    /// # Ok::<_, docstore::Error>(())
    /// ```
    pub fn changes(&self) -> Changes<T, S> {
        Changes::new(self.scope.clone(), Name::Typed(T::COLLECTION))
    }

    /// Returns the feed's latest sequence number, or zero if the feed is empty.
    pub fn last_sequence(&self) -> Result<u64> {
        self.read(&mut last_sequence)
    }
}

impl<S: Scope> RawCollection<S> {
    /// Like [`Collection::changes`].
    pub fn changes(&self) -> Changes<Value, S> {
        Changes::new(self.scope.clone(), self.name.clone())
    }

    /// Returns the feed's latest sequence number, or zero if the feed is empty.
    pub fn last_sequence(&self) -> Result<u64> {
        self.read(&mut last_sequence)
    }
}
