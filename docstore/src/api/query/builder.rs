//! Building a query.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::output::{self, Output};
use crate::api::filter::{Filter, Sort};
use crate::api::handle::Db;
use crate::api::scope::{Name, ReadFn, Scope};
use crate::api::search::{Hit, Search};
use crate::api::select::Select;
use crate::engine::Visibility;
use crate::engine::query::Request;
use crate::error::Result;

/// A query on documents of type `T`, whose results are of type `O`. It reads nothing until you run it,
/// with [`all`](Self::all) or [`count`](Self::count) for example, and you can run it again.
///
/// Results are ordered by the sorts, or by search score if there is no sort, and then by id. An index
/// changes only a query's speed, never its results.
#[doc = product_example!()]
/// let cheap = products.query().filter(f.price().lt(20.0));
/// assert_eq!(cheap.count()?, 2);
/// assert_eq!(cheap.sort(f.price().asc()).select(f.name()).all()?, ["Hammer", "Cordless saw"]);
/// # Ok::<_, Error>(())
/// ```
#[must_use = "a query does nothing until it is run, with `all` or `count` for example"]
pub struct Query<T, S = Db, O = T> {
    pub(crate) scope: S,
    pub(crate) name: Name,
    pub(crate) request: Request,
    pub(super) output: Output<O>,
    document: PhantomData<fn() -> T>,
}

impl<T: 'static, S: Scope> Query<T, S> {
    pub(crate) fn new(scope: S, name: Name, output: Output<T>) -> Self {
        Self { scope, name, request: Request::default(), output, document: PhantomData }
    }

    /// Makes each result one field, or a tuple of fields. Nothing else is decoded.
    ///
    /// A field that lies inside an `Option` needs [`or_none`](crate::Field::or_none).
    #[doc = product_example!()]
    /// let prices = products.query().select((f.id(), f.price())).all()?;
    /// assert_eq!(prices, [(1, 18.5), (2, 99.0), (3, 9.0)]);
    /// # Ok::<_, Error>(())
    /// ```
    pub fn select<F: Select<T>>(self, fields: F) -> Query<T, S, F::Output> {
        self.with_output(output::fields(fields))
    }

    /// Makes each result a struct that has some of the document's fields, under their stored names.
    /// Nothing else is decoded.
    pub fn select_as<O: DeserializeOwned + 'static>(self) -> Query<T, S, O>
    where
        T: DeserializeOwned,
    {
        self.with_output(output::subset::<T, O>())
    }
}

impl<T, S: Scope, O: 'static> Query<T, S, O> {
    /// Keeps the documents that match this filter. With several filters, all must match.
    #[doc = product_example!()]
    /// let found = products.query().filter(f.price().gt(10.0)).filter(f.in_stock().eq(true)).all()?;
    /// assert_eq!(found[0].name, "Cordless saw");
    /// # Ok::<_, Error>(())
    /// ```
    pub fn filter(mut self, filter: Filter<T>) -> Self {
        self.request.filters.push(filter.inner);
        self
    }

    /// Keeps the documents whose `fts` fields have all these words, or match this [`Search`]. With
    /// several searches, all must match. Unless there is a sort, the best match comes first.
    #[doc = product_example!()]
    /// let found = products.query().search("drill").all()?; // `name` is marked `fts`
    /// assert_eq!(found[0].name, "Cordless drill");
    /// # Ok::<_, Error>(())
    /// ```
    pub fn search(mut self, search: impl Into<Search>) -> Self {
        self.request.search.extend(search.into().0);
        self
    }

    /// Sorts by a field. Each further call breaks the ties of the earlier ones.
    #[doc = product_example!()]
    /// let dearest_first = products.query().sort(f.price().desc()).sort(f.name().asc()).all()?;
    /// assert_eq!(dearest_first[0].name, "Cordless drill");
    /// # Ok::<_, Error>(())
    /// ```
    pub fn sort(mut self, sort: Sort<T>) -> Self {
        self.request.sort.push(sort.inner);
        self
    }

    /// Skips the first `count` results.
    pub fn skip(mut self, count: usize) -> Self {
        self.request.window.skip = count;
        self
    }

    /// Returns at most `count` results, after any that are skipped.
    #[doc = product_example!()]
    /// let second = products.query().skip(1).limit(1).select(f.name()).all()?;
    /// assert_eq!(second, ["Cordless drill"]);
    /// # Ok::<_, Error>(())
    /// ```
    pub fn limit(mut self, count: usize) -> Self {
        self.request.window.limit = Some(count);
        self
    }

    /// Includes soft-deleted documents.
    pub fn with_deleted(mut self) -> Self {
        self.request.visible = Visibility::All;
        self
    }

    /// Keeps only the soft-deleted documents.
    pub fn only_deleted(mut self) -> Self {
        self.request.visible = Visibility::Deleted;
        self
    }

    /// Adds its score and highlights to each result. Without a search, they are zero and empty.
    pub fn hits(self) -> Query<T, S, Hit<O>> {
        self.map_output(output::hits)
    }

    /// Changes how the results are decoded, by wrapping the current `Output`.
    pub(crate) fn map_output<N>(self, wrap: impl FnOnce(Output<O>) -> Output<N>) -> Query<T, S, N> {
        let output = wrap(Arc::clone(&self.output));
        self.with_output(output)
    }

    fn with_output<N>(self, output: Output<N>) -> Query<T, S, N> {
        let Self { scope, name, request, document, .. } = self;
        Query { scope, name, request, output, document }
    }

    pub(super) fn read<R>(&self, work: &mut ReadFn<'_, R>) -> Result<R> {
        self.scope.source().read_named(&self.name, work)
    }
}

impl<T, S: Clone, O> Clone for Query<T, S, O> {
    fn clone(&self) -> Self {
        let (scope, name, request) = (self.scope.clone(), self.name.clone(), self.request.clone());
        Self { scope, name, request, output: Arc::clone(&self.output), ..*self }
    }
}

impl<T, S, O> fmt::Debug for Query<T, S, O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Query").field(&&*self.name).field(&self.request).finish()
    }
}
