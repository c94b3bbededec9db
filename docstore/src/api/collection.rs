//! Operations on documents by id.

use std::marker::PhantomData;
use std::{fmt, slice};

use super::deletion::{Deletion, default_removal};
use super::document::{Document, key_of};
use super::field::ValueFor;
use super::field::sealed::WithRef;
use super::handle::Db;
use super::patch::Patch;
use super::query::{Query, output};
use super::record;
use super::scope::{Name, ReadFn, Scope, Sink, WriteScope};
use super::select::Select;
use super::writes::{self, RemovalFn};
use crate::engine::write::{PutMode, PutTarget, Removal};
use crate::engine::{CollectionReader, Visibility};
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;

/// The documents of type `T`.
///
/// [`Db::register`] gives a `Collection<T>`, on which each call is a transaction of its own. It
/// is cheap to clone and can be shared between threads. A transaction gives one that runs inside
/// it, and lacks only `reader`.
///
/// A write that fails changes nothing: not the file, not the struct, and not the rest of its
/// transaction.
///
/// ```
/// # use docstore::{Db, Document};
/// # #[derive(Debug, Default, PartialEq, serde::Serialize, serde::Deserialize, Document)]
/// # struct Product {
/// #     id: u64,
/// #     #[docstore(fts)]
/// #     name: String,
/// #     price: f64,
/// # }
/// # let products = Db::in_memory()?.register::<Product>()?;
/// let mut saw = Product { id: 0, name: "Saw".into(), price: 20.0 };
/// products.insert(&mut saw)?; // fills in the id
/// saw.price = 18.5;
/// products.update(&mut saw)?;
/// assert_eq!(products.get(saw.id)?.as_ref(), Some(&saw));
/// assert!(products.delete(saw.id)?);
/// # Ok::<_, docstore::Error>(())
/// ```
pub struct Collection<T, S = Db> {
    pub(crate) scope: S,
    document: PhantomData<fn() -> T>,
}

impl<T: Document, S: Scope> Collection<T, S> {
    pub(super) fn new(scope: S) -> Self {
        Self { scope, document: PhantomData }
    }

    /// The document with this id, unless it is soft-deleted.
    ///
    /// Fails with [`Error::Decode`](crate::Error::Decode) if it no longer fits `T`.
    pub fn get(&self, id: impl ValueFor<T::Id>) -> Result<Option<T>> {
        self.fetch(&key::<T>(id), Visibility::Live)
    }

    /// The document with this id, even if it is soft-deleted.
    pub fn get_with_deleted(&self, id: impl ValueFor<T::Id>) -> Result<Option<T>> {
        self.fetch(&key::<T>(id), Visibility::All)
    }

    /// One field of that document, or a tuple of them. Nothing else is decoded.
    pub fn get_path<F: Select<T>>(
        &self,
        id: impl ValueFor<T::Id>,
        fields: F,
    ) -> Result<Option<F::Output>> {
        let (key, output) = (key::<T>(id), output::fields(fields));
        self.read(&mut |reader| output::by_key(&output, reader, &key))
    }

    /// Whether [`get`](Self::get) would find a document.
    pub fn exists(&self, id: impl ValueFor<T::Id>) -> Result<bool> {
        let key = key::<T>(id);
        self.read(&mut |reader| Ok(reader.get(&key, Visibility::Live)?.is_some()))
    }

    /// Starts a query. As it stands, it gives every document in order of id.
    pub fn query(&self) -> Query<T, S> {
        Query::new(self.scope.clone(), Name::Typed(T::COLLECTION), output::document())
    }

    fn fetch(&self, key: &[u8], visible: Visibility) -> Result<Option<T>> {
        self.read(&mut |reader| record::get_in(reader, key, visible))
    }

    pub(super) fn read<O>(&self, work: &mut ReadFn<'_, O>) -> Result<O> {
        self.scope.source().read(T::COLLECTION, work)
    }
}

impl<T: Document, S: WriteScope> Collection<T, S> {
    /// Adds a document, and fills in an unset id, the managed fields and the defaults.
    ///
    /// Fails with [`Error::AlreadyExists`](crate::Error::AlreadyExists) if the id is taken, with
    /// [`Error::UniqueViolation`](crate::Error::UniqueViolation) if a unique value is, with
    /// [`Error::Validation`](crate::Error::Validation) if a rule is broken, and with
    /// [`Error::Reference`](crate::Error::Reference) if a reference has no target.
    pub fn insert(&self, document: &mut T) -> Result<()> {
        self.put(slice::from_mut(document), PutMode::Insert)
    }

    /// Inserts all the documents, or none if one is refused. Much faster than one at a time.
    pub fn insert_many(&self, documents: &mut [T]) -> Result<()> {
        self.put(documents, PutMode::Insert)
    }

    /// Replaces the document that has the same id.
    ///
    /// Fails with [`Error::NotFound`](crate::Error::NotFound) if there is none, with
    /// [`Error::Conflict`](crate::Error::Conflict) if that has another revision, and as an insert
    /// does.
    pub fn update(&self, document: &mut T) -> Result<()> {
        self.put(slice::from_mut(document), PutMode::Update)
    }

    /// Updates all the documents, or none if one is refused. No id may come twice.
    ///
    /// It is faster than one at a time, and judges unique values on the outcome, so documents may
    /// swap theirs.
    pub fn update_many(&self, documents: &mut [T]) -> Result<()> {
        self.put(documents, PutMode::Update)
    }

    /// Updates the document if its id is stored, and inserts it if not.
    ///
    /// A copy that has a revision is never inserted: if its document has been deleted, that is
    /// [`Error::Conflict`](crate::Error::Conflict).
    pub fn save(&self, document: &mut T) -> Result<()> {
        self.put(slice::from_mut(document), PutMode::Save)
    }

    /// Replaces the document that has the same value in a unique field, or in the tuple of all
    /// fields of a unique index. If there is none, or a value is null, it inserts.
    ///
    /// A replaced document keeps its id, which goes into the struct. The revision is checked only
    /// if the struct has one. Fails with
    /// [`Error::Query`](crate::Error::Query) if the fields have no unique index.
    pub fn upsert(&self, unique: impl Select<T>, document: &mut T) -> Result<Upserted> {
        upsert(unique, |target| writes::put(self.scope.sink(), slice::from_mut(document), target))
    }

    /// Changes some fields of the document with this id, and returns it as it is then.
    ///
    /// Fails with [`Error::NotFound`](crate::Error::NotFound) if there is none, with
    /// [`Error::Patch`](crate::Error::Patch) if the patch does not fit it, with
    /// [`Error::Overflow`](crate::Error::Overflow), and as an update does.
    pub fn patch(&self, id: impl ValueFor<T::Id>, patch: &Patch<T>) -> Result<T> {
        let (key, mut patched) = (key::<T>(id), None);
        let find_keys = &|_: &CollectionReader<'_>| Ok(vec![key.clone()]);
        let keep = &mut |document| patched = Some(document);
        writes::patch(self.scope.sink(), find_keys, Visibility::Live, &patch.inner, keep)?;
        Ok(patched.expect("the document was accepted"))
    }

    /// Deletes the document with this id, and says whether there was one. If `T` has a
    /// `soft_delete` field, the document is only hidden.
    ///
    /// Fails with [`Error::Reference`](crate::Error::Reference) if another document refers to it,
    /// unless that reference has an `on_delete` that gives way.
    pub fn delete(&self, id: impl ValueFor<T::Id>) -> Result<bool> {
        self.remove(id, &default_removal)
    }

    /// Soft-deletes the document, and records who did so or why.
    ///
    /// Fails with [`Error::Query`](crate::Error::Query) if `T` has no `soft_delete` field.
    pub fn delete_with(&self, id: impl ValueFor<T::Id>, deletion: Deletion) -> Result<bool> {
        self.remove(id, &|_| deletion.removal())
    }

    /// Removes the document and its attachments, whether or not it is soft-deleted. A replicated
    /// collection keeps its past content and its conflicts, which [`purge`](Self::purge) erases.
    pub fn hard_delete(&self, id: impl ValueFor<T::Id>) -> Result<bool> {
        self.remove(id, &|_| Removal::Hard)
    }

    /// Erases a document, even one that is already deleted, and says whether there was anything to
    /// erase. [`Db::compact`] then clears its bytes from the file.
    ///
    /// In a replicated collection, it deletes every conflict too, and erases all past content and
    /// attachments. Replication spreads that, and erases every edit that a replica makes before the
    /// purge reaches it. In any other collection it is a [`hard_delete`](Self::hard_delete).
    pub fn purge(&self, id: impl ValueFor<T::Id>) -> Result<bool> {
        let (key, name) = (key::<T>(id), Name::Typed(T::COLLECTION));
        Ok(writes::purge(self.scope.sink(), &name, &|_| Ok(vec![key.clone()]))? > 0)
    }

    /// Undoes a soft delete and its cascade, and says whether the document was soft-deleted.
    ///
    /// Fails with [`Error::Query`](crate::Error::Query) if `T` has no `soft_delete` field, and with
    /// [`Error::Reference`](crate::Error::Reference) if a target of a `restrict` reference is
    /// still soft-deleted.
    pub fn restore(&self, id: impl ValueFor<T::Id>) -> Result<bool> {
        self.remove(id, &|_| Removal::Restore)
    }

    fn remove(&self, id: impl ValueFor<T::Id>, removal: &RemovalFn<'_>) -> Result<bool> {
        remove_one(self.scope.sink(), &Name::Typed(T::COLLECTION), &key::<T>(id), removal)
    }

    fn put(&self, documents: &mut [T], mode: PutMode) -> Result<()> {
        writes::put(self.scope.sink(), documents, PutTarget::ById(mode)).map(drop)
    }
}

/// What [`Collection::upsert`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Upserted {
    /// It added a document.
    Inserted,
    /// It replaced one.
    Updated,
}

/// Calls `put` with the target of an upsert by the `unique` fields, and reports what it did.
pub(super) fn upsert<T>(
    unique: impl Select<T>,
    put: impl FnOnce(PutTarget<'_>) -> Result<PutMode>,
) -> Result<Upserted> {
    let paths: Vec<_> = unique.parts().into_iter().map(|column| column.path).collect();
    let mode = put(PutTarget::Upsert(&paths))?;
    Ok(if mode == PutMode::Insert { Upserted::Inserted } else { Upserted::Updated })
}

fn remove_one(sink: Sink<'_>, name: &Name, key: &[u8], removal: &RemovalFn<'_>) -> Result<bool> {
    Ok(writes::remove(sink, name, &|_| Ok(vec![key.to_vec()]), removal)? > 0)
}

pub(super) fn key<T: Document>(id: impl WithRef<T::Id>) -> Vec<u8> {
    id.with_ref(key_of::<T>)
}

impl<T, S: Clone> Clone for Collection<T, S> {
    fn clone(&self) -> Self {
        Self { scope: self.scope.clone(), document: PhantomData }
    }
}

impl<T: Document, S> fmt::Debug for Collection<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Collection({})", T::COLLECTION)
    }
}
