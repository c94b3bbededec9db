//! `Link`, which serialises as an id and may also hold its target in memory.

use std::any::Any;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::sync::Arc;

use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::refers::Refers;
use crate::api::document::sealed::IdType;
use crate::api::document::{Document, DocumentId, collection_name};
use crate::api::field::ValueFor;
use crate::api::handle::WriteTx;
use crate::api::record;
use crate::api::scope::Scope;
use crate::declare::generated::{Declares, FieldType, Known, Links, Nested, Reading};
use crate::declare::{AnyLink, Registry, log_link_error};
use crate::engine::{CollectionReader, Visibility, WriteAccess};
use crate::error::Result;
use crate::model::document::DocId;
use crate::model::path::FieldPath;

const SERDE_NAME: &str = "DocstoreLink";

/// A reference to a document of type `T`. It is stored, serialised and compared as the id.
///
/// The target must exist, and the field is indexed. `Link::default()` is unset, and is not checked.
///
/// ```
/// use docstore::{Db, Document, Link};
///
/// #[derive(Clone, serde::Serialize, serde::Deserialize, Document)]
/// struct Author {
///     id: u64,
///     name: String,
/// }
///
/// #[derive(serde::Serialize, serde::Deserialize, Document)]
/// struct Book {
///     id: u64,
///     author: Link<Author>,
/// }
///
/// let db = Db::in_memory()?;
/// let (books, _) = (db.register::<Book>()?, db.register::<Author>()?);
/// books.insert(&mut Book { id: 0, author: Link::to_new(Author { id: 0, name: "anon".into() }) })?;
///
/// let all = books.query().load(Book::fields().author()).all()?;
/// assert_eq!(all[0].author.get().map(|author| &*author.name), Some("anon"));
/// # Ok::<_, docstore::Error>(())
/// ```
pub struct Link<T: Document> {
    id: T::Id,
    target: Option<Arc<T>>,
    /// Set if the target is new. The insert uses a copy, so that the original survives a failed write.
    copy_new: Option<fn(&T) -> T>,
    /// Whether the link was made from a document without an id. If stored, it would look like an unset
    /// link.
    lacks_id: bool,
}

impl<T: Document> Link<T> {
    /// Creates a link to the document with this id.
    pub fn new(id: impl ValueFor<T::Id>) -> Self {
        Self::from_id(id.with_ref(Clone::clone))
    }

    /// Creates a link to a stored document. If the document has no id yet, writing the link fails.
    pub fn to(document: &T) -> Self {
        Self { lacks_id: document.__id().to_doc_id().is_unset(), ..Self::new(document.__id()) }
    }

    /// Creates a link to a new document. The next write of the document that holds the link inserts the
    /// target, in the same transaction. Clones of the link in that write share one target.
    ///
    /// Until then the link cannot be serialised, so it cannot be used in a filter or a patch.
    pub fn to_new(document: T) -> Self
    where
        T: Clone,
    {
        Self { copy_new: Some(T::clone), ..Self::holding(document) }
    }

    /// Returns the target's id.
    pub fn id(&self) -> &T::Id {
        &self.id
    }

    /// Returns whether the link refers to no document, like `Link::default()`.
    pub fn is_unset(&self) -> bool {
        self.target.is_none() && self.id.to_doc_id().is_unset()
    }

    /// Returns the target if the link holds it, as it does after [`Query::load`](crate::Query::load) or
    /// [`to_new`](Self::to_new). The target is a copy from that time, which no write saves or refreshes.
    pub fn get(&self) -> Option<&T> {
        self.target.as_deref()
    }

    /// Reads the target from a [`Db`](crate::Db) or a transaction. Returns `None` if the link is unset
    /// or the target is deleted. Register `T` first, so that its renames and defaults apply.
    pub fn load(&self, from: &impl Scope) -> Result<Option<T>> {
        match self.id.to_doc_id() {
            id if id.is_unset() => Ok(None),
            id => from.source().read(T::COLLECTION, &mut |reader| read_target(reader, &id)),
        }
    }

    fn from_id(id: T::Id) -> Self {
        Self { id, target: None, copy_new: None, lacks_id: false }
    }

    fn holding(document: T) -> Self {
        let link = Self::from_id(document.__id().clone());
        Self { target: Some(Arc::new(document)), ..link }
    }

    /// Returns what links are compared by. New targets have no ids yet, so their addresses distinguish
    /// them.
    fn identity(&self) -> (&T::Id, Option<usize>) {
        (&self.id, self.copy_new.and(self.target_address()))
    }
}

impl<T: Document> AnyLink for Link<T> {
    fn target_address(&self) -> Option<usize> {
        self.target.as_ref().map(|target| Arc::as_ptr(target).addr())
    }

    fn clone_if_new(&self) -> Option<Box<dyn AnyLink>> {
        self.copy_new.map(|_| Box::new(self.clone()) as _)
    }

    fn insert_target(
        &self,
        registry: &Registry,
        writer: &dyn WriteAccess,
    ) -> Result<Box<dyn AnyLink>> {
        let (copy, target) = self.copy_new.zip(self.get()).expect("the target is new");
        let mut target = copy(target);
        WriteTx { registry, writer }.collection::<T>()?.insert(&mut target)?;
        Ok(Box::new(Self::holding(target)))
    }

    fn assign(&mut self, other: &dyn AnyLink) {
        if let Some(other) = (other as &dyn Any).downcast_ref() {
            self.clone_from(other);
        }
    }

    fn load(&mut self, reader: &CollectionReader<'_>) -> Result<()> {
        if let Some(targets) = reader.target(T::COLLECTION) {
            self.target = read_target(&targets, &self.id.to_doc_id())?.map(Arc::new);
        }
        Ok(())
    }
}

impl<T: Document> Declares for Link<T> {}

#[diagnostic::do_not_recommend]
impl<T: Document<Id = I>, I: DocumentId> Refers<T, I> for Link<T> {}

impl<T: Document> Known for Link<T> {
    const LINK: bool = true;
    const DECLARES: bool = true;
}

impl<T: Document> Nested for Link<T> {
    type __Fields<D: 'static> = ();

    fn __fields<D: 'static>(_: FieldPath) {}

    fn __field_type() -> FieldType {
        FieldType::Link(collection_name::<T>(), Reading::trace::<T::Id>)
    }

    fn __adopt_nested(&mut self, _: &mut Self) {}

    fn __links_nested(&mut self, links: &mut Links<'_>) {
        links.visit_link(self);
    }
}

impl<T: Document> Serialize for Link<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.copy_new.is_some() {
            return Err(S::Error::custom(
                "the target of Link::to_new cannot be inserted from here; insert it first, and \
                 use Link::to",
            ));
        }
        if self.lacks_id {
            return Err(S::Error::custom(
                "Link::to was given a document without an id; insert that first, or use Link::to_new",
            ));
        }
        serializer.serialize_newtype_struct(SERDE_NAME, &self.id)
    }
}

/// Deserialises as a newtype, so that `register` can detect a link where it could not be enforced.
impl<'de, T: Document> Deserialize<'de> for Link<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_newtype_struct(SERDE_NAME, LinkVisitor(PhantomData))
    }
}

struct LinkVisitor<T>(PhantomData<T>);

impl<'de, T: Document> de::Visitor<'de> for LinkVisitor<T> {
    type Value = Link<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the id of a document of {}", T::COLLECTION)
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, inner: D) -> Result<Link<T>, D::Error> {
        T::Id::deserialize(inner).map(Link::from_id).inspect_err(|_| log_link_error())
    }
}

impl<T: Document> Default for Link<T> {
    fn default() -> Self {
        Self::new(T::Id::default())
    }
}

impl<T: Document> From<&T> for Link<T> {
    fn from(document: &T) -> Self {
        Self::to(document)
    }
}

impl<T: Document> Clone for Link<T> {
    fn clone(&self) -> Self {
        Self { id: self.id.clone(), target: self.target.clone(), ..*self }
    }
}

impl<T: Document> PartialEq for Link<T> {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl<T: Document> Eq for Link<T> {}

impl<T: Document> PartialOrd for Link<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T: Document> Ord for Link<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.identity().cmp(&other.identity())
    }
}

impl<T: Document> Hash for Link<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

impl<T: Document> fmt::Debug for Link<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.copy_new {
            Some(_) => write!(f, "Link(new {})", T::COLLECTION),
            None => write!(f, "Link({} {})", T::COLLECTION, self.id),
        }
    }
}

/// Reads a target. Its collection may still be schemaless, and so encode keys otherwise than `T` would.
fn read_target<T: Document>(reader: &CollectionReader<'_>, id: &DocId<'_>) -> Result<Option<T>> {
    let id = DocId::from_value(reader.collection.schema.id.kind, id.value());
    id.map_or(Ok(None), |id| record::get_in(reader, &reader.collection.key(&id), Visibility::Live))
}
