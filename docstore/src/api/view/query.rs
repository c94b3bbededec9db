//! Choosing rows of a view, and reading them.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::prefix::{PrefixOf, part};
use crate::api::field::ValueFor;
use crate::api::handle::Db;
use crate::api::record::unreadable_value;
use crate::api::scope::{Name, Scope};
use crate::api::stored::{KeyIn, Stored};
use crate::engine::CollectionReader;
use crate::engine::catalog::{Collection, ViewFunction};
use crate::engine::views::{KeyBounds, ViewScan};
use crate::error::Result;
use crate::model::codec::{CodecError, Literal, Names, decode_value};

/// One key and value that a view's function has emitted.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct ViewRow<I, K, V> {
    /// The id of the document that the row was emitted for.
    pub id: I,
    /// The key.
    pub key: K,
    /// The value.
    pub value: V,
}

/// A query on a [`View`](crate::View). Rows come in order of key, and then of id.
///
/// Keys are ordered as in an index. Tuples and lists are compared element by element.
#[must_use = "a query does nothing until it is run, with `all` or `count` for example"]
pub struct ViewQuery<T, K, V, S = Db> {
    scope: S,
    name: Name,
    pub(super) function: Arc<ViewFunction>,
    /// An `Err` says why a bound could not be serialised, and is reported when the query runs.
    bounds: Result<Vec<KeyBounds>, String>,
    is_descending: bool,
    pub(super) skip: usize,
    pub(super) limit: usize,
    types: PhantomData<fn(&T, &K, &V)>,
}

impl<T, K, V, S: Scope> ViewQuery<T, K, V, S> {
    pub(super) fn new(scope: S, name: Name, function: Arc<ViewFunction>) -> Self {
        let (bounds, limit) = (Ok(Vec::new()), usize::MAX);
        let (is_descending, skip, types) = Default::default();
        Self { scope, name, function, bounds, is_descending, skip, limit, types }
    }

    /// Keeps the rows with this key.
    pub fn key(self, key: impl ValueFor<K>) -> Self
    where
        K: Serialize,
    {
        let only = |key: Literal| KeyBounds::Range(Included(key.clone()), Included(key));
        self.restrict(part(key).map(only))
    }

    /// Keeps the rows whose keys are in this range, such as `"a".."c"` or `10..`.
    pub fn range<B: ValueFor<K> + Clone>(self, range: impl RangeBounds<B>) -> Self
    where
        K: Serialize,
    {
        let encode = |bound: Bound<&B>| match bound {
            Included(key) => part(key.clone()).map(Included),
            Excluded(key) => part(key.clone()).map(Excluded),
            Unbounded => Ok(Unbounded),
        };
        let low = encode(range.start_bound());
        self.restrict(low.and_then(|low| Ok(KeyBounds::Range(low, encode(range.end_bound())?))))
    }

    /// Keeps the rows whose keys start with this text, or with these elements, such as `("a",)`.
    pub fn prefix(self, prefix: impl PrefixOf<K>) -> Self {
        self.restrict(prefix.encode().map(KeyBounds::Prefix))
    }

    fn restrict(mut self, bounds: Result<KeyBounds, CodecError>) -> Self {
        match (&mut self.bounds, bounds) {
            (Ok(all), Ok(bounds)) => all.push(bounds),
            (all, Err(error)) => *all = Err(format!("the key cannot be serialised: {error}")),
            (Err(_), _) => {}
        }
        self
    }

    /// Orders the rows by descending key.
    pub fn desc(self) -> Self {
        Self { is_descending: true, ..self }
    }

    /// Skips the first `count` rows or groups.
    pub fn skip(self, count: usize) -> Self {
        Self { skip: count, ..self }
    }

    /// Returns at most `count` rows or groups, after any that are skipped.
    pub fn limit(self, count: usize) -> Self {
        Self { limit: count, ..self }
    }

    /// Runs the query, and returns its rows.
    pub fn all(&self) -> Result<Vec<ViewRow<T::Id, K, V>>>
    where
        T: Stored,
        K: DeserializeOwned,
        V: DeserializeOwned,
    {
        self.run(self.skip, &mut |collection, mut rows| {
            let mut found = Vec::new();
            while found.len() < self.limit
                && let Some(row) = rows.next()?
            {
                let id = T::__read_id(KeyIn(collection, &row.document))?;
                let (key, value) = (read(collection, &row.key)?, read(collection, &row.value)?);
                found.push(ViewRow { id, key, value });
            }
            Ok(found)
        })
    }

    /// Returns the number of rows, after `skip` and `limit` are applied.
    pub fn count(&self) -> Result<usize> {
        self.run(self.skip, &mut |_, mut rows| rows.skip(self.limit))
    }

    pub(super) fn run<O>(
        &self,
        skip: usize,
        work: &mut dyn FnMut(&Collection, ViewScan<'_>) -> Result<O>,
    ) -> Result<O> {
        let read = &mut |reader: &CollectionReader<'_>| {
            let bounds =
                self.bounds.as_ref().map_err(|why| reader.collection.bad_query(why.clone()))?;
            let mut rows = ViewScan::new(reader, &self.function, bounds, self.is_descending)?;
            rows.skip(skip)?;
            work(&reader.collection, rows)
        };
        self.scope.source().read_named(&self.name, read)
    }
}

pub(super) fn read<O: DeserializeOwned>(collection: &Collection, literal: &Literal) -> Result<O> {
    let value = literal.value().map_err(CodecError::from);
    let decoded = value
        .and_then(|value| decode_value(value, Names::none(), |decoder| O::deserialize(decoder)));
    decoded.map_err(|error| unreadable_value(collection, &error))
}

impl<T, K, V, S: Clone> Clone for ViewQuery<T, K, V, S> {
    fn clone(&self) -> Self {
        let (scope, name, bounds) = (self.scope.clone(), self.name.clone(), self.bounds.clone());
        Self { scope, name, bounds, function: Arc::clone(&self.function), ..*self }
    }
}

impl<T, K, V, S> fmt::Debug for ViewQuery<T, K, V, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ViewQuery").field(&self.function.signature.name).field(&self.bounds).finish()
    }
}
