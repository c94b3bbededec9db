//! `Collection`, and its operations on documents by id.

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
use super::scope::{Name, ReadFn, Scope, WriteScope, WriteSink};
use super::select::Select;
use super::writes::{self, RemovalFn};
use crate::engine::write::{PutMode, PutTarget, Removal};
use crate::engine::{CollectionReader, Visibility};
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;

/// The stored documents of type `T`.
///
/// [`Db::register`] returns a `Collection<T>`, on which each call is its own transaction. It is cheap to
/// clone and can be shared between threads. [`WriteTx::collection`](crate::WriteTx::collection) and
/// [`ReadTx::collection`](crate::ReadTx::collection) return one that works inside their transaction, and
/// has every method except `view`. `S` is this [`Scope`].
///
/// A failed write changes nothing: not the file, your struct, or the other writes in its transaction.
pub struct Collection<T, S = Db> {
    pub(crate) scope: S,
    document: PhantomData<fn() -> T>,
}

impl<T: Document, S: Scope> Collection<T, S> {
    pub(super) fn new(scope: S) -> Self {
        Self { scope, document: PhantomData }
    }

    /// Returns the document with this id, or `None` if it is missing or soft-deleted.
    ///
    /// Fails with [`Error::Decode`] if the stored document no longer fits `T`.
    #[doc = product_example!()]
    /// assert_eq!(products.get(3)?.unwrap().name, "Hammer");
    /// assert_eq!(products.get(4)?, None);
    /// # Ok::<_, Error>(())
    /// ```
    pub fn get(&self, id: impl ValueFor<T::Id>) -> Result<Option<T>> {
        self.fetch(&key::<T>(id), Visibility::Live)
    }

    /// Returns the document with this id, even if it is soft-deleted.
    pub fn get_with_deleted(&self, id: impl ValueFor<T::Id>) -> Result<Option<T>> {
        self.fetch(&key::<T>(id), Visibility::All)
    }

    /// Returns one field, or a tuple of fields, of the document with this id. Nothing else is decoded.
    pub fn get_path<F: Select<T>>(
        &self,
        id: impl ValueFor<T::Id>,
        fields: F,
    ) -> Result<Option<F::Output>> {
        let (key, output) = (key::<T>(id), output::fields(fields));
        self.read(&mut |reader| output::by_key(&output, reader, &key))
    }

    /// Returns whether [`get`](Self::get) would find a document.
    pub fn exists(&self, id: impl ValueFor<T::Id>) -> Result<bool> {
        let key = key::<T>(id);
        self.read(&mut |reader| Ok(reader.get(&key, Visibility::Live)?.is_some()))
    }

    /// Starts a query. Without filters or sorts, it returns every document in order of id.
    #[doc = product_example!()]
    /// let cheap = products.query().filter(f.price().lt(20.0)).sort(f.price().asc()).all()?;
    /// assert_eq!(cheap[0].name, "Hammer");
    /// # Ok::<_, Error>(())
    /// ```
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
    /// Adds a document, and fills in an unset id, the defaults, and managed fields such as `created_at`.
    ///
    /// Fails with [`Error::AlreadyExists`] if the id is taken, [`Error::UniqueViolation`] if a unique
    /// value is taken, [`Error::Validation`] if a rule is broken, and [`Error::Reference`] if a reference
    /// has no target.
    #[doc = product_example!()]
    /// let mut axe = Product { id: 0, name: "Axe".into(), price: 25.0, in_stock: true };
    /// products.insert(&mut axe)?;
    /// assert_eq!(axe.id, 4);
    /// # Ok::<_, Error>(())
    /// ```
    pub fn insert(&self, document: &mut T) -> Result<()> {
        self.put(slice::from_mut(document), PutMode::Insert)
    }

    /// Inserts all the documents, or none if one is refused. This is much faster than a loop of inserts.
    #[doc = product_example!()]
    /// let mut new = ["Axe", "File"].map(|name| Product { name: name.into(), ..Product::default() });
    /// products.insert_many(&mut new)?;
    /// assert_eq!((new[0].id, new[1].id), (4, 5));
    /// # Ok::<_, Error>(())
    /// ```
    pub fn insert_many(&self, documents: &mut [T]) -> Result<()> {
        self.put(documents, PutMode::Insert)
    }

    /// Replaces the stored document that has the same id.
    ///
    /// Fails with [`Error::NotFound`] if there is none, with [`Error::Conflict`] if the stored document
    /// has a different revision, and otherwise as [`insert`](Self::insert) does.
    #[doc = product_example!()]
    /// let mut saw = products.get(1)?.unwrap();
    /// saw.price = 20.0;
    /// products.update(&mut saw)?;
    /// assert_eq!(products.get(1)?, Some(saw));
    /// # Ok::<_, Error>(())
    /// ```
    pub fn update(&self, document: &mut T) -> Result<()> {
        self.put(slice::from_mut(document), PutMode::Update)
    }

    /// Updates all the documents, or none if one is refused. Each id may occur only once.
    ///
    /// This is faster than a loop of updates. Uniqueness is checked on the final state, so documents may
    /// swap their unique values.
    pub fn update_many(&self, documents: &mut [T]) -> Result<()> {
        self.put(documents, PutMode::Update)
    }

    /// Updates the document if its id is stored, and inserts it if not.
    ///
    /// A struct whose revision field is set is never inserted. If its document has been deleted, the save
    /// fails with [`Error::Conflict`].
    #[doc = product_example!()]
    /// let mut axe = Product { id: 0, name: "Axe".into(), price: 25.0, in_stock: true };
    /// products.save(&mut axe)?; // inserts, and fills in the id
    /// products.save(&mut axe)?; // updates
    /// assert_eq!(products.query().count()?, 4);
    /// # Ok::<_, Error>(())
    /// ```
    pub fn save(&self, document: &mut T) -> Result<()> {
        self.put(slice::from_mut(document), PutMode::Save)
    }

    /// Replaces the document that has the same value in a unique field, or in the tuple of all fields of
    /// a unique index. Inserts the document if there is no such match, or if one of the values is null.
    ///
    /// A replaced document keeps its id, which is copied into the struct. The revision is checked only if
    /// it is set in the struct. Fails with [`Error::Query`] if the fields have no unique index.
    #[doc = product_example!()]
    /// let mut hammer = Product { id: 0, name: "Hammer".into(), price: 12.0, in_stock: true };
    /// assert_eq!(products.upsert(f.name(), &mut hammer)?, Upserted::Updated); // `name` is unique
    /// assert_eq!(hammer.id, 3);
    /// # Ok::<_, Error>(())
    /// ```
    pub fn upsert(&self, unique: impl Select<T>, document: &mut T) -> Result<Upserted> {
        upsert(unique, |target| writes::put(self.scope.sink(), slice::from_mut(document), target))
    }

    /// Changes some fields of the document with this id, and returns the patched document.
    ///
    /// Fails with [`Error::NotFound`] if there is none, [`Error::Patch`] if the patch does not fit it,
    /// [`Error::Overflow`] if a number overflows, and otherwise as [`update`](Self::update) does.
    #[doc = product_example!()]
    /// let hammer = products.patch(3, &Patch::new().set(f.price(), 12.0))?;
    /// assert_eq!(hammer.price, 12.0);
    /// # Ok::<_, Error>(())
    /// ```
    pub fn patch(&self, id: impl ValueFor<T::Id>, patch: &Patch<T>) -> Result<T> {
        let (key, mut patched) = (key::<T>(id), None);
        let find_keys = &|_: &CollectionReader<'_>| Ok(vec![key.clone()]);
        let keep = &mut |document| patched = Some(document);
        writes::patch(self.scope.sink(), find_keys, Visibility::Live, &patch.inner, keep)?;
        Ok(patched.expect("the document was accepted"))
    }

    /// Deletes the document with this id, and returns whether it existed. If `T` has a `soft_delete`
    /// field, the document is only hidden.
    ///
    /// Fails with [`Error::Reference`] if another document refers to this one, unless the `on_delete` of
    /// that reference allows the delete.
    #[doc = product_example!()]
    /// assert!(products.delete(3)?);
    /// assert_eq!(products.get(3)?, None);
    /// # Ok::<_, Error>(())
    /// ```
    pub fn delete(&self, id: impl ValueFor<T::Id>) -> Result<bool> {
        self.remove(id, &default_removal)
    }

    /// Soft-deletes the document, records who deleted it or why, and returns whether it existed.
    ///
    /// Fails with [`Error::Query`] if `T` has no `soft_delete` field.
    pub fn delete_with(&self, id: impl ValueFor<T::Id>, deletion: Deletion) -> Result<bool> {
        self.remove(id, &|_| deletion.removal())
    }

    /// Removes the document and its attachments, whether or not it is soft-deleted. A replicated
    /// collection keeps its past content and its conflicts, which [`purge`](Self::purge) erases.
    pub fn hard_delete(&self, id: impl ValueFor<T::Id>) -> Result<bool> {
        self.remove(id, &|_| Removal::Hard)
    }

    /// Erases a document, even one that is already deleted, and returns whether there was anything to
    /// erase. [`Db::compact`] then clears its bytes from the file.
    ///
    /// In a replicated collection, a purge also deletes every conflict, and erases all past content and
    /// attachments. Replication spreads the purge, which erases every edit that a replica made before
    /// receiving it. In any other collection, this is a [`hard_delete`](Self::hard_delete).
    pub fn purge(&self, id: impl ValueFor<T::Id>) -> Result<bool> {
        let (key, name) = (key::<T>(id), Name::Typed(T::COLLECTION));
        Ok(writes::purge(self.scope.sink(), &name, &|_| Ok(vec![key.clone()]))? > 0)
    }

    /// Undoes a soft delete and its cascade, and returns whether the document was soft-deleted.
    ///
    /// Fails with [`Error::Query`] if `T` has no `soft_delete` field, and with [`Error::Reference`] if a
    /// target of a `restrict` reference is still soft-deleted.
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
    /// The document was added.
    Inserted,
    /// The document replaced a stored one.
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

fn remove_one(
    sink: WriteSink<'_>,
    name: &Name,
    key: &[u8],
    removal: &RemovalFn<'_>,
) -> Result<bool> {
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
