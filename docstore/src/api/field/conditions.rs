//! The methods of `Field` that build conditions and sorts.

use std::ops::Bound::{Excluded, Included, Unbounded};

use super::accessor::{Adapted, Field, Plain};
use super::bounds::sealed::WithRef;
use super::bounds::{List, Text, ValueFor};
use crate::api::filter::{Filter, Sort};
use crate::engine::query;
use crate::model::codec::{CodecError, Literal};
use crate::model::filter::{self, Condition, Test};
use crate::model::path::{FieldPath, Step};

/// The forms of a [`Field`] that have a stored value of their own, and so can be compared and sorted.
pub trait HasValue: super::accessor::sealed::Form {}
impl HasValue for Plain {}
impl HasValue for Adapted {}

impl<D, T, Form: HasValue> Field<D, T, Form> {
    /// Matches if the field equals `value`. `eq(None)` is the same as [`is_null`](Self::is_null).
    pub fn eq(&self, value: impl ValueFor<T>) -> Filter<D> {
        self.one_of([value])
    }

    /// Matches if the field does not equal `value`. As in Rust, a null field matches too.
    pub fn ne(&self, value: impl ValueFor<T>) -> Filter<D> {
        !self.eq(value)
    }

    /// Matches if the field is less than `value`, and not null.
    pub fn lt(&self, value: impl ValueFor<T>) -> Filter<D> {
        self.test(self.literal(value).map(|value| Test::Range(Unbounded, Excluded(value))))
    }

    /// Matches if the field is at most `value`, and not null.
    pub fn lte(&self, value: impl ValueFor<T>) -> Filter<D> {
        self.test(self.literal(value).map(|value| Test::Range(Unbounded, Included(value))))
    }

    /// Matches if the field is greater than `value`.
    pub fn gt(&self, value: impl ValueFor<T>) -> Filter<D> {
        self.test(self.literal(value).map(|value| Test::Range(Excluded(value), Unbounded)))
    }

    /// Matches if the field is at least `value`.
    pub fn gte(&self, value: impl ValueFor<T>) -> Filter<D> {
        self.test(self.literal(value).map(|value| Test::Range(Included(value), Unbounded)))
    }

    /// Matches if the field is between `low` and `high`, both included.
    pub fn between(&self, low: impl ValueFor<T>, high: impl ValueFor<T>) -> Filter<D> {
        let (low, high) = (self.literal(low).map(Included), self.literal(high));
        self.test(low.and_then(|low| Ok(Test::Range(low, Included(high?)))))
    }

    /// Matches if the field equals one of `values`. If `values` is empty, nothing matches.
    pub fn one_of(&self, values: impl IntoIterator<Item: ValueFor<T>>) -> Filter<D> {
        let values = values.into_iter().map(|value| self.literal(value));
        self.test(values.collect::<Result<_, _>>().map(Test::OneOf))
    }

    /// Matches if the field equals none of `values`.
    pub fn none_of(&self, values: impl IntoIterator<Item: ValueFor<T>>) -> Filter<D> {
        !self.one_of(values)
    }

    /// Matches if the field, or a value that encloses it, is null or missing.
    pub fn is_null(&self) -> Filter<D> {
        self.test(Ok(Test::OneOf(vec![Literal::null()])))
    }

    /// Matches if the field is neither null nor missing.
    pub fn is_some(&self) -> Filter<D> {
        self.test(Ok(Test::NotNull))
    }

    /// Sorts in ascending order, with nulls first.
    pub fn asc(&self) -> Sort<D> {
        Sort::new(query::Sort { path: self.path.clone(), descending: false })
    }

    /// Sorts in descending order, with nulls last.
    pub fn desc(&self) -> Sort<D> {
        Sort::new(query::Sort { path: self.path.clone(), descending: true })
    }

    fn literal(&self, value: impl ValueFor<T>) -> Result<Literal, CodecError> {
        value.with_ref(self.encode)
    }

    fn test(&self, test: Result<Test, CodecError>) -> Filter<D> {
        Filter::new(condition(self.path.clone(), test), 1)
    }
}

impl<D, T> Field<D, T> {
    /// Matches if the text starts with `prefix`, byte for byte.
    pub fn starts_with(&self, prefix: impl AsRef<str>) -> Filter<D>
    where
        T: Text,
    {
        self.test(Ok(Test::StartsWith(prefix.as_ref().to_owned())))
    }

    /// Matches if the text contains `part`. No character of `part` has a special meaning.
    pub fn contains_text(&self, part: impl AsRef<str>) -> Filter<D>
    where
        T: Text,
    {
        self.test(Ok(Test::ContainsText(part.as_ref().to_owned())))
    }

    /// Matches if the [regular expression](https://docs.rs/regex/1/regex/#syntax) is found anywhere in
    /// the text. An invalid pattern fails the query with [`Error::Query`](crate::Error::Query).
    pub fn matches(&self, pattern: impl AsRef<str>) -> Filter<D>
    where
        T: Text,
    {
        self.test(Ok(Test::Matches(pattern.as_ref().to_owned())))
    }

    /// Matches if the list contains `value`.
    pub fn contains(&self, value: impl ValueFor<T::Element>) -> Filter<D>
    where
        T: List,
    {
        self.contains_any([value])
    }

    /// Matches if the list contains any of `values`. If `values` is empty, nothing matches.
    pub fn contains_any(&self, values: impl IntoIterator<Item: ValueFor<T::Element>>) -> Filter<D>
    where
        T: List,
    {
        let values = values.into_iter().map(|value| value.with_ref(Literal::of));
        let test = values.collect::<Result<_, _>>().map(Test::OneOf);
        Filter::new(condition(self.path.then([Step::Elements {}]), test), 1)
    }

    /// Matches if the list contains all of `values`. If `values` is empty, everything matches.
    pub fn contains_all(&self, values: impl IntoIterator<Item: ValueFor<T::Element>>) -> Filter<D>
    where
        T: List,
    {
        let each = values.into_iter().map(|value| self.contains(value).inner);
        Filter::new(filter::Filter::All(each.collect()), 2)
    }
}

impl<D, T: List> Field<D, T> {
    /// Matches if a single element of the list satisfies the whole filter that the closure builds:
    /// `f.lines().any(|line| line.sku().eq("a").and(line.quantity().gt(2)))`.
    pub fn any(
        &self,
        filter: impl FnOnce(Field<T::Element, T::Element>) -> Filter<T::Element>,
    ) -> Filter<D> {
        let Filter { inner, depth, .. } = filter(Field::plain(FieldPath::default()));
        Filter::new(filter::Filter::Element(self.path.clone(), Box::new(inner)), depth + 1)
    }
}

fn condition(path: FieldPath, test: Result<Test, CodecError>) -> filter::Filter {
    match test {
        Ok(test) => filter::Filter::Condition(Condition { path, test }),
        Err(error) => {
            filter::Filter::Invalid(format!("the value for `{path}` cannot be serialised: {error}"))
        }
    }
}
