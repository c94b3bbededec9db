//! Operations on JSON documents by id.

use std::{fmt, slice};

use serde_json::Value;

use crate::api::collection::{Upserted, upsert};
use crate::api::deletion::{Deletion, default_removal};
use crate::api::field::ValueFor;
use crate::api::handle::Db;
use crate::api::patch::Patch;
use crate::api::query::{Query, output};
use crate::api::scope::{KeyFn, Name, ReadFn, Scope, WriteScope};
use crate::api::select::Select;
use crate::api::writes::{self, RemovalFn};
use crate::engine::write::{Candidate, PutMode, PutTarget, Removal};
use crate::engine::{CollectionReader, Visibility};
use crate::error::Result;

/// The documents of any collection as JSON objects, from [`Db::raw`] or a transaction's `raw`.
///
/// This has the methods of a [`Collection`](crate::Collection), which fail in the same ways. Its
/// queries take [`path`](crate::path) in place of fields, and
/// [`Filter::from_json`](crate::Filter::from_json).
///
/// A collection that does not exist reads as empty, and the first write creates it. It is then
/// *schemaless*: any object can be a document, and its `id` is text or an integer. A document without an
/// `id` gets a ULID.
///
/// Where the collection has a struct, a write must fit the stored schema and its rules, or it
/// fails with [`Error::Validation`](crate::Error::Validation).
///
/// ```
/// use docstore::{Db, path};
/// use serde_json::json;
///
/// let events = Db::in_memory()?.raw("events")?;
/// let mut event = json!({"kind": "login", "tags": ["web", "new"]});
/// events.insert(&mut event)?;
/// assert_eq!(events.get(&event["id"])?, Some(event));
/// assert_eq!(events.query().filter(path("tags").eq("web")).count()?, 1);
/// # Ok::<_, docstore::Error>(())
/// ```
#[derive(Clone)]
pub struct RawCollection<S = Db> {
    pub(crate) scope: S,
    pub(crate) name: Name,
}

/// Returns a `KeyFn` for an id. It fails if the collection has another kind of id.
pub(crate) fn key(id: impl ValueFor<Value>) -> impl Fn(&CollectionReader<'_>) -> Result<Vec<u8>> {
    let id = id.with_ref(Value::clone);
    move |reader| reader.collection.json_id(&id).map(|id| reader.collection.key(&id))
}

impl<S: Scope> RawCollection<S> {
    /// Returns the collection's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the document with this id, or `None` if it is missing or soft-deleted.
    ///
    /// Fails with [`Error::InvalidId`](crate::Error::InvalidId) if the collection cannot have such
    /// an id.
    pub fn get(&self, id: impl ValueFor<Value>) -> Result<Option<Value>> {
        self.fetch(&key(id), Visibility::Live)
    }

    /// Returns the document with this id, even if it is soft-deleted.
    pub fn get_with_deleted(&self, id: impl ValueFor<Value>) -> Result<Option<Value>> {
        self.fetch(&key(id), Visibility::All)
    }

    /// Returns the value at one [`path`](crate::path), or at a tuple of paths, of the document with this
    /// id. Nothing else is decoded.
    pub fn get_path<F: Select<Value>>(
        &self,
        id: impl ValueFor<Value>,
        paths: F,
    ) -> Result<Option<F::Output>> {
        let (key, output) = (key(id), output::fields(paths));
        self.read(&mut |reader| output::by_key(&output, reader, &key(reader)?))
    }

    /// Returns whether [`get`](Self::get) would find a document.
    pub fn exists(&self, id: impl ValueFor<Value>) -> Result<bool> {
        let key = key(id);
        self.read(&mut |reader| Ok(reader.get(&key(reader)?, Visibility::Live)?.is_some()))
    }

    /// Starts a query. Without filters or sorts, it returns every document in order of id.
    pub fn query(&self) -> Query<Value, S> {
        Query::new(self.scope.clone(), self.name.clone(), output::json())
    }

    fn fetch(&self, key: &KeyFn<'_>, visible: Visibility) -> Result<Option<Value>> {
        self.read(&mut |reader| {
            let key = key(reader)?;
            let record = reader.get(&key, visible)?;
            record.map(|record| reader.collection.to_json(&key, &record)).transpose()
        })
    }

    pub(crate) fn read<O>(&self, work: &mut ReadFn<'_, O>) -> Result<O> {
        self.scope.source().read_named(&self.name, work)
    }
}

impl<S: WriteScope> RawCollection<S> {
    /// Adds a document, and fills in a missing id, the managed fields and the defaults.
    pub fn insert(&self, document: &mut Value) -> Result<()> {
        self.put(slice::from_mut(document), PutMode::Insert)
    }

    /// Inserts all the documents, or none if one is refused. This is much faster than a loop of inserts.
    pub fn insert_many(&self, documents: &mut [Value]) -> Result<()> {
        self.put(documents, PutMode::Insert)
    }

    /// Like [`insert_many`](Self::insert_many), for documents that were exported. They keep their
    /// times, revisions and soft deletes, and only a field that is missing gets its default.
    pub fn import(&self, documents: &mut [Value]) -> Result<()> {
        self.put(documents, PutMode::Import)
    }

    /// Updates all the documents, or none if one is refused. Each id may occur only once.
    pub fn update_many(&self, documents: &mut [Value]) -> Result<()> {
        self.put(documents, PutMode::Update)
    }

    /// Replaces the document that has the same id.
    pub fn update(&self, document: &mut Value) -> Result<()> {
        self.put(slice::from_mut(document), PutMode::Update)
    }

    /// Updates the document if its id is stored, and inserts it if not.
    pub fn save(&self, document: &mut Value) -> Result<()> {
        self.put(slice::from_mut(document), PutMode::Save)
    }

    /// Replaces the document that has the same value at a path with a unique index, or at the tuple of
    /// all that index's paths. Inserts the document if there is no such match.
    pub fn upsert(&self, unique: impl Select<Value>, document: &mut Value) -> Result<Upserted> {
        let documents = slice::from_mut(document);
        upsert(unique, |target| writes::put_json(self.scope.sink(), &self.name, documents, target))
    }

    /// Changes some values of the document with this id, and returns the patched document.
    pub fn patch(&self, id: impl ValueFor<Value>, patch: &Patch<Value>) -> Result<Value> {
        let (key, mut patched) = (key(id), Value::Null);
        let find_keys = |reader: &CollectionReader<'_>| {
            let key = key(reader)?;
            reader.require(&key, Visibility::Live)?;
            Ok(vec![key])
        };
        let keep = &mut |new: &Candidate<'_>| {
            patched = new.collection.to_json(&new.collection.key(new.id), new.record)?;
            Ok(())
        };
        let sink = self.scope.sink();
        writes::patch_json(sink, &self.name, &find_keys, Visibility::Live, &patch.inner, keep)?;
        Ok(patched)
    }

    /// Deletes the document with this id, and returns whether it existed. If the collection has soft
    /// deletes, the document is only hidden.
    pub fn delete(&self, id: impl ValueFor<Value>) -> Result<bool> {
        self.remove(id, &default_removal)
    }

    /// Soft-deletes the document, records who deleted it or why, and returns whether it existed.
    pub fn delete_with(&self, id: impl ValueFor<Value>, deletion: Deletion) -> Result<bool> {
        self.remove(id, &|_| deletion.removal())
    }

    /// Removes the document and its attachments, whether or not it is soft-deleted.
    pub fn hard_delete(&self, id: impl ValueFor<Value>) -> Result<bool> {
        self.remove(id, &|_| Removal::Hard)
    }

    /// Like [`Collection::purge`](crate::Collection::purge).
    pub fn purge(&self, id: impl ValueFor<Value>) -> Result<bool> {
        let key = key(id);
        Ok(writes::purge(self.scope.sink(), &self.name, &|reader| Ok(vec![key(reader)?]))? > 0)
    }

    /// Undoes a soft delete and its cascade, and returns whether the document was soft-deleted.
    pub fn restore(&self, id: impl ValueFor<Value>) -> Result<bool> {
        self.remove(id, &|_| Removal::Restore)
    }

    fn remove(&self, id: impl ValueFor<Value>, removal: &RemovalFn<'_>) -> Result<bool> {
        let (key, sink) = (key(id), self.scope.sink());
        Ok(writes::remove(sink, &self.name, &|reader| Ok(vec![key(reader)?]), removal)? > 0)
    }

    fn put(&self, documents: &mut [Value], mode: PutMode) -> Result<()> {
        writes::put_json(self.scope.sink(), &self.name, documents, PutTarget::ById(mode)).map(drop)
    }
}

impl<S> fmt::Debug for RawCollection<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "RawCollection({})", &*self.name)
    }
}
