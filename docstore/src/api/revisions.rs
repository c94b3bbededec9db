//! The history and the conflicts of replicated documents.

use std::slice;

use serde_json::Value;

use super::collection::{Collection, key};
use super::document::Document;
use super::field::ValueFor;
use super::handle::WriteTx;
use super::raw::{self, RawCollection};
use super::scope::sealed::{HasSink, HasSource};
use super::scope::{KeyFn, Name, Scope, WriteScope, WriteSink};
use super::stored::{KeyIn, Stored};
use super::writes;
use crate::engine::revisions::{self, RevisionInfo};
use crate::engine::write::{PutMode, PutTarget};
use crate::engine::{CollectionReader, Visibility};
use crate::error::Result;
use crate::revision::Revision;

fn at_revision<T: Stored>(
    reader: &CollectionReader<'_>,
    key: &[u8],
    revision: Revision,
) -> Result<Option<T>> {
    let record = revisions::body(reader, key, revision)?;
    record.map(|record| T::__read(KeyIn(&reader.collection, key), &record)).transpose()
}

fn conflicts<T: Stored>(reader: &CollectionReader<'_>, key: &[u8]) -> Result<Vec<(Revision, T)>> {
    let read = |(leaf, record): (_, Vec<u8>)| {
        Ok((leaf, T::__read(KeyIn(&reader.collection, key), &record)?))
    };
    revisions::conflicts(reader, key)?.into_iter().map(read).collect()
}

fn conflicted<T: Stored>(reader: &CollectionReader<'_>) -> Result<Vec<T::Id>> {
    let keys = revisions::conflicted(reader)?;
    keys.iter().map(|key| T::__read_id(KeyIn(&reader.collection, key))).collect()
}

/// Merges a document's conflicts. `put` must set the merged document's id, and write the document.
fn resolve<T: Stored>(
    (sink, name): (WriteSink<'_>, &Name),
    key: &KeyFn<'_>,
    merge: impl FnOnce(T, Vec<T>) -> T,
    put: impl Fn(&WriteTx<'_>, &mut T, T::Id) -> Result<()>,
) -> Result<Option<T>> {
    let mut merge = Some(merge);
    sink.transact(|tx| {
        let leaves = tx.source().read_named(name, &mut |reader| {
            let key = &key(reader)?;
            let others =
                Vec::from_iter(conflicts(reader, key)?.into_iter().map(|(_, other)| other));
            if others.is_empty() {
                return Ok(None);
            }
            let at = KeyIn(&reader.collection, key);
            let id = T::__read_id(at)?;
            Ok(Some((id, T::__read(at, &reader.require(key, Visibility::All)?)?, others)))
        })?;
        let Some(((id, winner, others), merge)) = leaves.zip(merge.take()) else { return Ok(None) };
        let mut merged = merge(winner, others);
        put(tx, &mut merged, id).map(|()| Some(merged))
    })
}

/// These methods fail with [`Error::Query`](crate::Error::Query) unless the collection is replicated.
impl<T: Document, S: Scope> Collection<T, S> {
    /// Returns a document's winner: the revision that reads return, or a tombstone if it is deleted.
    pub fn revision(&self, id: impl ValueFor<T::Id>) -> Result<Option<Revision>> {
        let key = key::<T>(id);
        self.read(&mut |reader| revisions::winner(reader, &key))
    }

    /// Returns the document as of a revision, if that is still [available](RevisionInfo::is_available).
    pub fn get_revision(&self, id: impl ValueFor<T::Id>, revision: Revision) -> Result<Option<T>> {
        let key = key::<T>(id);
        self.read(&mut |reader| at_revision(reader, &key, revision))
    }

    /// Lists all known revisions of a document: the winner and its ancestors, newest first, and then each
    /// other branch in the same way.
    pub fn history(&self, id: impl ValueFor<T::Id>) -> Result<Vec<RevisionInfo>> {
        let key = key::<T>(id);
        self.read(&mut |reader| revisions::history(reader, &key))
    }

    /// Lists a document's conflicts, best first: the concurrent edits that lost to the winner. Queries do
    /// not see them.
    pub fn conflicts(&self, id: impl ValueFor<T::Id>) -> Result<Vec<(Revision, T)>> {
        let key = key::<T>(id);
        self.read(&mut |reader| conflicts(reader, &key))
    }

    /// Lists the ids of the documents that have conflicts.
    pub fn conflicted(&self) -> Result<Vec<T::Id>> {
        self.read(&mut conflicted::<T>)
    }
}

impl<T: Document, S: WriteScope> Collection<T, S> {
    /// Resolves a document's conflicts in one transaction. `merge` receives the winner and the conflicts,
    /// and its result is stored as an update. Returns the stored document, or `None` if there was no
    /// conflict.
    ///
    /// The document keeps the attachments of all the merged revisions. If two differ but share a name,
    /// the loser's is renamed, as in `conflict-9f2c41d0-photo.png`.
    pub fn resolve(
        &self,
        id: impl ValueFor<T::Id>,
        merge: impl FnOnce(T, Vec<T>) -> T,
    ) -> Result<Option<T>> {
        let (key, name) = (key::<T>(id), Name::Typed(T::COLLECTION));
        resolve((self.scope.sink(), &name), &|_| Ok(key.clone()), merge, |tx, merged, id| {
            merged.__set_id(id);
            writes::put(tx.sink(), slice::from_mut(merged), PutTarget::ById(PutMode::Resolve))
                .map(drop)
        })
    }
}

impl<S: Scope> RawCollection<S> {
    /// Like [`Collection::revision`].
    pub fn revision(&self, id: impl ValueFor<Value>) -> Result<Option<Revision>> {
        let key = raw::key(id);
        self.read(&mut |reader| revisions::winner(reader, &key(reader)?))
    }

    /// Like [`Collection::get_revision`].
    pub fn get_revision(
        &self,
        id: impl ValueFor<Value>,
        revision: Revision,
    ) -> Result<Option<Value>> {
        let key = raw::key(id);
        self.read(&mut |reader| at_revision(reader, &key(reader)?, revision))
    }

    /// Like [`Collection::history`].
    pub fn history(&self, id: impl ValueFor<Value>) -> Result<Vec<RevisionInfo>> {
        let key = raw::key(id);
        self.read(&mut |reader| revisions::history(reader, &key(reader)?))
    }

    /// Like [`Collection::conflicts`].
    pub fn conflicts(&self, id: impl ValueFor<Value>) -> Result<Vec<(Revision, Value)>> {
        let key = raw::key(id);
        self.read(&mut |reader| conflicts(reader, &key(reader)?))
    }

    /// Like [`Collection::conflicted`].
    pub fn conflicted(&self) -> Result<Vec<Value>> {
        self.read(&mut conflicted::<Value>)
    }
}

impl<S: WriteScope> RawCollection<S> {
    /// Like [`Collection::resolve`].
    pub fn resolve(
        &self,
        id: impl ValueFor<Value>,
        merge: impl FnOnce(Value, Vec<Value>) -> Value,
    ) -> Result<Option<Value>> {
        resolve((self.scope.sink(), &self.name), &raw::key(id), merge, |tx, merged, id| {
            let field =
                tx.writer.with(|writer| Ok(writer.open(&self.name)?.schema.id.field.clone()))?;
            if let Value::Object(entries) = merged {
                entries.insert(field, id);
            }
            let target = PutTarget::ById(PutMode::Resolve);
            writes::put_json(tx.sink(), &self.name, slice::from_mut(merged), target).map(drop)
        })
    }
}
