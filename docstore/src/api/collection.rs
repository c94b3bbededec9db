//! Operations on documents by id.

use std::fmt;
use std::marker::PhantomData;

use super::document::Document;
use super::document::sealed::IdType;
use super::field::{Lend, ValueFor};
use super::handle::Db;
use super::patch::Patch;
use super::query::Query;
use super::record;
use super::scope::{Scope, WriteScope};
use super::select::Select;
use crate::engine::{DocId, Mode};
use crate::error::Result;

/// The documents of type `T`.
///
/// [`Db::register`] gives a `Collection<T>`, on which each call is a transaction of its own. It
/// is cheap to clone and can be shared between threads. A transaction gives one with the same
/// methods that runs inside it.
///
/// A write that fails changes nothing: not the file, not the struct, and not the rest of its
/// transaction.
pub struct Collection<T, S = Db> {
    scope: S,
    document: PhantomData<fn() -> T>,
}

impl<T: Document, S: Scope> Collection<T, S> {
    pub(super) fn new(scope: S) -> Self {
        Self { scope, document: PhantomData }
    }

    /// The document with this id.
    ///
    /// Fails with [`Error::Decode`](crate::Error::Decode) if it no longer fits `T`.
    pub fn get(&self, id: impl ValueFor<T::Id>) -> Result<Option<T>> {
        record::get(self.scope.source(), &key::<T>(id))
    }

    /// Whether a document has this id.
    pub fn exists(&self, id: impl ValueFor<T::Id>) -> Result<bool> {
        let key = key::<T>(id);
        self.scope.source().read(T::COLLECTION, &mut |view| Ok(view.get(&key)?.is_some()))
    }

    /// Starts a query. As it stands, it gives every document in order of id.
    pub fn query(&self) -> Query<T, S> {
        Query::new(self.scope.clone())
    }
}

impl<T: Document, S: WriteScope> Collection<T, S> {
    /// Adds a document, and fills in its id if that is unset.
    ///
    /// Fails with [`Error::AlreadyExists`](crate::Error::AlreadyExists) if the id is taken, and
    /// with [`Error::UniqueViolation`](crate::Error::UniqueViolation) if a unique value is.
    pub fn insert(&self, document: &mut T) -> Result<()> {
        self.put(std::slice::from_mut(document), Mode::Insert)
    }

    /// Inserts all the documents, or none if one is refused. Much faster than one at a time.
    pub fn insert_many(&self, documents: &mut [T]) -> Result<()> {
        self.put(documents, Mode::Insert)
    }

    /// Replaces the document that has the same id.
    ///
    /// Fails with [`Error::NotFound`](crate::Error::NotFound) if there is none.
    pub fn update(&self, document: &mut T) -> Result<()> {
        self.put(std::slice::from_mut(document), Mode::Update)
    }

    /// Updates the document if its id is stored, and inserts it if not.
    pub fn save(&self, document: &mut T) -> Result<()> {
        self.put(std::slice::from_mut(document), Mode::Save)
    }

    /// Replaces the document that has the same value in a unique field, or in the tuple of all
    /// fields of a unique index. If there is none, or a value is null, it inserts.
    ///
    /// A replaced document keeps its id, which goes into the struct. Fails with
    /// [`Error::Query`](crate::Error::Query) if the fields have no unique index.
    pub fn upsert(&self, unique: impl Select<T>, document: &mut T) -> Result<Upserted> {
        let paths: Vec<_> = unique.parts().into_iter().map(|column| column.path).collect();
        let (existed, id) = self.scope.sink().write(|writer| {
            let mut batch = writer.batch(T::COLLECTION)?;
            record::push(&mut batch, document)?;
            writer.upsert(batch, &paths)
        })?;
        id.into_iter().for_each(|id| set_id(document, id));
        Ok(if existed { Upserted::Updated } else { Upserted::Inserted })
    }

    /// Changes some fields of the document with this id, and returns it as it is then.
    ///
    /// Fails with [`Error::NotFound`](crate::Error::NotFound) if there is none, with
    /// [`Error::Patch`](crate::Error::Patch) if the patch does not fit it, with
    /// [`Error::Overflow`](crate::Error::Overflow), and as an update does.
    pub fn patch(&self, id: impl ValueFor<T::Id>, patch: &Patch<T>) -> Result<T> {
        let (keys, mut patched) = ([key::<T>(id)], None);
        self.scope.sink().write(|writer| {
            writer.patch(T::COLLECTION, &keys, &patch.inner, &mut |collection, key, record| {
                record::decode_patched(collection, key, record)
                    .map(|document| patched = Some(document))
            })
        })?;
        Ok(patched.expect("the document was accepted"))
    }

    /// Deletes the document with this id, and says whether there was one.
    pub fn delete(&self, id: impl ValueFor<T::Id>) -> Result<bool> {
        let key = key::<T>(id);
        self.scope.sink().write(|writer| Ok(writer.delete(T::COLLECTION, vec![key.clone()])? > 0))
    }

    fn put(&self, documents: &mut [T], mode: Mode) -> Result<()> {
        let assigned = self.scope.sink().write(|writer| {
            let mut batch = writer.batch(T::COLLECTION)?;
            documents.iter().try_for_each(|document| record::push(&mut batch, document))?;
            writer.put(&batch, mode)
        })?;
        assigned.into_iter().for_each(|(position, id)| set_id(&mut documents[position], id));
        Ok(())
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

fn set_id<T: Document>(document: &mut T, id: DocId<'_>) {
    document.__set_id(T::Id::from_doc_id(id).expect("the engine gives ids of the registered type"));
}

fn key<T: Document>(id: impl Lend<T::Id>) -> Vec<u8> {
    id.lend(|id| id.to_doc_id().to_key())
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
