//! Conditions and sort keys, tied to the document type that they were made for.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Not;

use crate::engine::query;
use crate::model::filter::{self, MAX_FILTER_DEPTH};
use crate::model::json_syntax::parse_filter;

/// A condition on documents of type `T`, made by a [`Field`](crate::Field) and joined with
/// [`and`](Self::and), [`or`](Self::or) and `!`.
#[doc = product_example!()]
/// let filter = f.name().starts_with("Cordless").and(!f.price().between(50.0, 100.0));
/// assert_eq!(products.query().filter(filter).count()?, 1);
/// # Ok::<_, Error>(())
/// ```
#[must_use]
pub struct Filter<T> {
    pub(crate) inner: filter::Filter,
    /// The nesting depth. It is limited while building, since even dropping a deep filter overflows the
    /// stack.
    pub(super) depth: usize,
    document: PhantomData<fn(&T)>,
}

impl<T> Filter<T> {
    pub(crate) fn new(inner: filter::Filter, depth: usize) -> Self {
        if depth > MAX_FILTER_DEPTH {
            let reason =
                format!("`and`, `or`, `!` and `any` are nested more than {MAX_FILTER_DEPTH} deep");
            return Self::new(filter::Filter::Invalid(reason), 1);
        }
        Self { inner, depth, document: PhantomData }
    }

    /// Parses a filter in MongoDB's syntax. Its keys are paths, written as for [`path`](crate::path).
    ///
    /// The operators are `$eq $ne $gt $gte $lt $lte $in $nin $exists $regex $options $all
    /// $elemMatch` on a value, `$and $or $nor` on filters, and `$not` on both. Any other fails the
    /// query with [`Error::Query`](crate::Error::Query).
    ///
    /// ```
    /// use docstore::{Db, Filter};
    /// use serde_json::json;
    ///
    /// let tools = Db::in_memory()?.raw("tools")?;
    /// tools.insert(&mut json!({"maker": {"country": "SE"}, "price": 18.5}))?;
    /// let cheap = Filter::from_json(&json!({"maker.country": "SE", "price": {"$lt": 20}}));
    /// assert_eq!(tools.query().filter(cheap).count()?, 1);
    /// # Ok::<_, docstore::Error>(())
    /// ```
    pub fn from_json(filter: &serde_json::Value) -> Self {
        let (inner, depth) = parse_filter(filter);
        Self::new(inner, depth)
    }

    /// Returns a filter that matches if both filters match.
    pub fn and(self, other: Self) -> Self {
        let (mut parts, depth) = match self.inner {
            filter::Filter::All(parts) => (parts, self.depth),
            first => (vec![first], self.depth + 1),
        };
        parts.push(other.inner);
        Self::new(filter::Filter::All(parts), depth.max(other.depth + 1))
    }

    /// Returns a filter that matches if either filter matches.
    pub fn or(self, other: Self) -> Self {
        let (mut parts, depth) = match self.inner {
            filter::Filter::Any(parts) => (parts, self.depth),
            first => (vec![first], self.depth + 1),
        };
        parts.push(other.inner);
        Self::new(filter::Filter::Any(parts), depth.max(other.depth + 1))
    }
}

/// `!filter` matches exactly the documents that `filter` does not match.
impl<T> Not for Filter<T> {
    type Output = Self;

    fn not(self) -> Self {
        Self::new(filter::Filter::Not(Box::new(self.inner)), self.depth + 1)
    }
}

impl<T> Clone for Filter<T> {
    fn clone(&self) -> Self {
        Self::new(self.inner.clone(), self.depth)
    }
}

impl<T> fmt::Debug for Filter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Filter({})", self.inner)
    }
}

/// A field of `T` and a direction, made by [`Field::asc`](crate::Field::asc) or
/// [`Field::desc`](crate::Field::desc).
#[must_use]
pub struct Sort<T> {
    pub(super) inner: query::Sort,
    document: PhantomData<fn(&T)>,
}

impl<T> Sort<T> {
    pub(super) fn new(inner: query::Sort) -> Self {
        Self { inner, document: PhantomData }
    }
}

impl<T> Clone for Sort<T> {
    fn clone(&self) -> Self {
        Self::new(self.inner.clone())
    }
}

impl<T> fmt::Debug for Sort<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}
