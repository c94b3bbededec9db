//! `Stored`, which lets feeds, revisions and views read a document either as a struct or as JSON.

use serde_json::Value;

use super::document::Document;
use super::document::sealed::IdType;
use super::record;
use crate::engine::catalog::Collection;
use crate::error::Result;

/// The type that a collection's documents are read as: a [`Document`], or a `serde_json::Value` in a
/// [`RawCollection`](crate::RawCollection).
pub trait Stored: Sized + 'static {
    /// The type of an id.
    type Id;

    #[doc(hidden)]
    fn __read_id(at: KeyIn<'_>) -> Result<Self::Id>;

    #[doc(hidden)]
    fn __read(at: KeyIn<'_>, record: &[u8]) -> Result<Self>;
}

/// A collection and a key in it. Apps cannot name this type, so they cannot implement `Stored`.
#[derive(Clone, Copy)]
pub struct KeyIn<'a>(pub(super) &'a Collection, pub(super) &'a [u8]);

impl<T: Document> Stored for T {
    type Id = T::Id;

    fn __read_id(KeyIn(collection, key): KeyIn<'_>) -> Result<T::Id> {
        IdType::from_doc_id(collection.id(key)?).ok_or_else(|| collection.damaged(key))
    }

    fn __read(KeyIn(collection, key): KeyIn<'_>, record: &[u8]) -> Result<Self> {
        record::decode(collection, key, record)
    }
}

impl Stored for Value {
    type Id = Self;

    fn __read_id(KeyIn(collection, key): KeyIn<'_>) -> Result<Self> {
        Ok(collection.id(key)?.to_json())
    }

    fn __read(KeyIn(collection, key): KeyIn<'_>, record: &[u8]) -> Result<Self> {
        collection.to_json(key, record)
    }
}
