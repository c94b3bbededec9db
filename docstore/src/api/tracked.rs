//! Change tracking: a document that remembers its state when it was loaded.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use super::collection::{Collection, key};
use super::document::Document;
use super::document::sealed::IdType;
use super::field::ValueFor;
use super::query::Query;
use super::record;
use super::scope::{Scope, WriteScope};
use crate::declare::flattens_ordered_map;
use crate::engine::{Visibility, catalog};
use crate::error::{Error, Result};
use crate::model::codec::{
    Damaged, IdField, Map, Names, Value, decode_document, ordered_maps, to_json,
};
use crate::model::patch::{Difference, differences_with_order};

/// A document that tracks its changes since it was loaded or last saved, from [`Collection::get_tracked`]
/// or [`Query::tracked`]. It dereferences to the document.
///
/// Only what would be stored is compared, so fields that serde skips are ignored. Reordering a map is a
/// change, unless it is a hash map.
#[doc = product_example!()]
/// let mut saw = products.get_tracked(1)?.unwrap();
/// assert!(!products.update_if_changed(&mut saw)?);
/// saw.price = 19.5;
/// assert_eq!(saw.changes()?[0].to_string(), "price: 18.5 -> 19.5");
/// assert!(products.update_if_changed(&mut saw)?);
/// # Ok::<_, Error>(())
/// ```
#[derive(Clone)]
pub struct Tracked<T: Document> {
    document: T,
    id: T::Id,
    id_field: String,
    /// Returns the document, with its changes.
    original: Vec<u8>,
}

/// One value that differs, from [`Tracked::changes`].
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct FieldChange {
    /// The value's path, by stored names and list positions, such as `lines[2].quantity`.
    pub path: String,
    /// The old value, or `None` if the field or key did not exist.
    pub old: Option<serde_json::Value>,
    /// The new value, or `None` if the field or key has been removed.
    pub new: Option<serde_json::Value>,
}

impl<T: Document> Tracked<T> {
    fn new(document: T, collection: &catalog::Collection) -> Result<Self> {
        let (id, id_field) = (document.__id().clone(), collection.schema.id.field.clone());
        Ok(Self { original: record::image(&document, &id_field)?, document, id, id_field })
    }

    /// Finding out which maps are ordered takes another encoding, so it waits until a map is reordered.
    fn differences<'a>(&'a self, current: &'a [u8]) -> Result<Vec<Difference<'a>>, Damaged> {
        let mut ordered = None;
        let id = IdField::new(&self.id_field, T::__ID_IS_IN_VARIANT);
        differences_with_order(&self.original, current, &mut |map: Map<'_>| {
            let flattened = || flattens_ordered_map(&T::__definition());
            let ordered = ordered.get_or_insert_with(|| {
                ordered_maps(&self.document, id, flattened()).unwrap_or_default()
            });
            map.key_order().is_ok_and(|keys| ordered.contains(&keys))
        })
    }

    /// Returns whether the document has changed. A document that cannot be encoded counts as changed.
    pub fn is_changed(&self) -> bool {
        let is_same = |current: Vec<u8>| {
            current == self.original
                || self.differences(&current).is_ok_and(|found| found.is_empty())
        };
        self.id != *self.document.__id()
            || !record::image(&self.document, &self.id_field).is_ok_and(is_same)
    }

    /// Lists the innermost values that have changed. A list whose length changed is one change. Numbers
    /// that JSON cannot hold are returned as text.
    pub fn changes(&self) -> Result<Vec<FieldChange>> {
        let current = record::image(&self.document, &self.id_field)?;
        let change = |path: String, old: Option<Value<'_>>, new: Option<Value<'_>>| {
            let json = |value: Option<Value<'_>>| {
                value.map(|value| to_json(value, Names::none())).transpose()
            };
            Ok(FieldChange { path, old: json(old)?, new: json(new)? })
        };
        let [old, new] = [&self.id, self.document.__id()];
        let id = (old != new).then(|| {
            let (old, new) = (old.to_doc_id(), new.to_doc_id());
            change(self.id_field.clone(), Some(old.value()), Some(new.value()))
        });
        let found = self.differences(&current).and_then(|found| {
            let fields =
                found.into_iter().map(|diff| change(diff.path.to_string(), diff.old, diff.new));
            id.into_iter().chain(fields).collect()
        });
        found.map_err(|Damaged| Error::corrupt("a tracked document cannot be read"))
    }

    /// Discards the changes. As on loading, the fields that serde skips get their defaults.
    pub fn revert(&mut self) -> Result<()> {
        let id = self.id.to_doc_id();
        let id_field = IdField::new(&self.id_field, T::__ID_IS_IN_VARIANT);
        let original = decode_document(&self.original, Names::none(), id_field, id.value());
        self.document = original.map_err(|error| Error::Decode {
            collection: T::COLLECTION.to_owned(),
            id: id.to_string(),
            reason: error.to_string(),
        })?;
        Ok(())
    }

    /// The document as it is now.
    pub fn into_inner(self) -> T {
        self.document
    }
}

impl<T: Document, S: Scope> Collection<T, S> {
    /// Like [`get`](Self::get), but returns a document that tracks its changes.
    pub fn get_tracked(&self, id: impl ValueFor<T::Id>) -> Result<Option<Tracked<T>>> {
        let key = key::<T>(id);
        self.read(&mut |reader| {
            let found = record::get_in(reader, &key, Visibility::Live)?;
            found.map(|document| Tracked::new(document, &reader.collection)).transpose()
        })
    }
}

impl<T: Document, S: WriteScope> Collection<T, S> {
    /// [Updates](Self::update) the document if it has changed, and returns whether it did. Later changes
    /// are tracked against the saved state.
    ///
    /// Fails with [`Error::InvalidId`] if the id has changed.
    pub fn update_if_changed(&self, tracked: &mut Tracked<T>) -> Result<bool> {
        if tracked.id != *tracked.document.__id() {
            let (loaded, id) = (&tracked.id, tracked.document.__id().to_string());
            let reason =
                format!("the document was loaded as \"{loaded}\", and an id cannot change");
            return Err(Error::InvalidId { collection: T::COLLECTION.to_owned(), id, reason });
        }
        let is_changed = tracked.is_changed();
        if is_changed {
            self.update(&mut tracked.document)?;
            tracked.original = record::image(&tracked.document, &tracked.id_field)?;
        }
        Ok(is_changed)
    }
}

impl<T: Document, S: Scope> Query<T, S> {
    /// Returns each result as a [`Tracked`] document.
    pub fn tracked(self) -> Query<T, S, Tracked<T>> {
        self.map_output(|inner| {
            Arc::new(move |collection, request| {
                let read = inner(collection, request)?;
                Ok(Box::new(move |reader, row| {
                    Tracked::new(read(reader, row)?, &reader.collection)
                }))
            })
        })
    }
}

impl<T: Document> Deref for Tracked<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.document
    }
}

impl<T: Document> DerefMut for Tracked<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.document
    }
}

impl<T: Document + fmt::Debug> fmt::Debug for Tracked<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Tracked").field(&self.document).finish()
    }
}

impl fmt::Display for FieldChange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [old, new] = [&self.old, &self.new]
            .map(|value| value.as_ref().map_or_else(|| "missing".to_owned(), ToString::to_string));
        write!(f, "{}: {old} -> {new}", self.path)
    }
}
