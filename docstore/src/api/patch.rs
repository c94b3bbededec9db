//! Changes to some fields of a document, tied to its type.

use std::fmt;
use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::field::{Arithmetic, Field, HasValue, List, Map, Nullable, Numeric, ValueFor};
use crate::model::codec::{CodecError, Literal};
use crate::model::json_syntax::parse_patch;
use crate::model::patch::{self, Edit};
use crate::model::path::FieldPath;

/// Changes to documents of type `D`, for [`Collection::patch`](crate::Collection::patch) and
/// [`Query::patch`](crate::Query::patch).
///
/// The changes are applied in order to the stored document, inside the transaction, so concurrent patches
/// lose no update. Fields that the patch does not name are kept, even those that `D` lacks.
#[doc = product_example!()]
/// let drill = products.patch(2, &Patch::new().increment(f.price(), 1.0).set(f.in_stock(), true))?;
/// assert_eq!((drill.price, drill.in_stock), (100.0, true));
/// # Ok::<_, Error>(())
/// ```
#[must_use = "a patch does nothing until it is given to `patch`"]
pub struct Patch<D> {
    pub(crate) inner: patch::Patch,
    document: PhantomData<fn(&D)>,
}

impl<D> Patch<D> {
    /// Creates an empty patch.
    pub fn new() -> Self {
        Self { inner: patch::Patch::default(), document: PhantomData }
    }

    /// Sets a field. Missing maps and structs along its path are created, but a list position must exist.
    pub fn set<T>(self, field: Field<D, T, impl HasValue>, value: impl ValueFor<T>) -> Self {
        self.with(field.path, value.with_ref(field.encode).map(Edit::Set))
    }

    /// Sets a field to `None`, or removes a map's [`key`](Field::key), a list's
    /// [`nth`](Field::nth) element or a [`path`](crate::path), if it is there.
    pub fn unset(self, field: Field<D, impl Nullable>) -> Self {
        self.with(field.path, Ok(Edit::Unset))
    }

    /// Adds to a number, counting null as zero. The write fails with
    /// [`Error::Overflow`](crate::Error::Overflow) if the result does not fit the field's type.
    pub fn increment<N: Arithmetic>(
        self,
        field: Field<D, impl Numeric<N>>,
        amount: impl ValueFor<N::Amount>,
    ) -> Self {
        self.with(field.path, amount.with_ref(Literal::of).map(Edit::Increment))
    }

    /// Like [`increment`](Self::increment), but subtracts.
    pub fn decrement<N: Arithmetic>(
        self,
        field: Field<D, impl Numeric<N>>,
        amount: impl ValueFor<N::Amount>,
    ) -> Self {
        self.with(field.path, amount.with_ref(Literal::of).map(Edit::Decrement))
    }

    /// Adds an element to the end of a list, or to a set that lacks it. Null counts as empty.
    pub fn append<L>(self, field: Field<D, L>, element: impl ValueFor<L::Element>) -> Self
    where
        L: List + Serialize + DeserializeOwned,
    {
        let patch = self.with(field.path.clone(), element.with_ref(Literal::of).map(Edit::Append));
        if !L::IS_SET {
            return patch;
        }
        patch.with(field.path, Ok(Edit::Rewrite(|decoder| Literal::of(&L::deserialize(decoder)?))))
    }

    /// Removes from a list every element that equals this one.
    pub fn remove<L: List>(self, field: Field<D, L>, element: impl ValueFor<L::Element>) -> Self {
        self.with(field.path, element.with_ref(Literal::of).map(Edit::Remove))
    }

    /// Sets these entries of a map, and keeps its other entries. Null counts as empty.
    pub fn merge<M: Map>(
        self,
        field: Field<D, M>,
        entries: impl IntoIterator<Item = (impl ValueFor<M::Key>, impl ValueFor<M::Value>)>,
    ) -> Self {
        let entries = entries
            .into_iter()
            .map(|(key, value)| Ok((key.with_ref(Literal::of)?, value.with_ref(Literal::of)?)));
        self.with(field.path, entries.collect::<Result<_, _>>().map(Edit::Merge))
    }

    pub(super) fn with(mut self, path: FieldPath, edit: Result<Edit, CodecError>) -> Self {
        let invalid =
            |error| Edit::Invalid(format!("the value for `{path}` cannot be serialised: {error}"));
        let edit = edit.unwrap_or_else(invalid);
        self.inner.0.push((path, edit));
        self
    }
}

impl<D> Default for Patch<D> {
    fn default() -> Self {
        Self::new()
    }
}

impl<D> Clone for Patch<D> {
    fn clone(&self) -> Self {
        Self { inner: self.inner.clone(), document: PhantomData }
    }
}

impl<D> fmt::Debug for Patch<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

impl Patch<serde_json::Value> {
    /// Parses a patch in one of the two forms below. An invalid patch fails the write with
    /// [`Error::Patch`](crate::Error::Patch).
    ///
    /// - MongoDB's operators `$set $unset $inc $push $pull`, each with an object from
    ///   [paths](crate::path) to values. `$push` takes one plain value, and `$pull` a value or a
    ///   condition on the elements. In a path, `$[]` stands for every element of a list. No two
    ///   paths may be the same, or one inside the other.
    /// - An object without operators is merged into the document: objects in it are merged in
    ///   turn, null removes a key, and anything else is set. Its keys are keys, and not paths.
    ///
    /// ```
    /// use docstore::{Db, Patch};
    /// use serde_json::json;
    ///
    /// let posts = Db::in_memory()?.raw("posts")?;
    /// posts.insert(&mut json!({"id": 1, "draft": true}))?;
    /// posts.patch(1, &Patch::from_json(&json!({"$inc": {"stats.views": 1}})))?;
    /// let post = posts.patch(1, &Patch::from_json(&json!({"draft": null, "stats": {"likes": 2}})))?;
    /// assert_eq!(post, json!({"id": 1, "stats": {"views": 1, "likes": 2}}));
    /// # Ok::<_, docstore::Error>(())
    /// ```
    pub fn from_json(patch: &serde_json::Value) -> Self {
        Self { inner: parse_patch(patch), ..Self::new() }
    }
}
