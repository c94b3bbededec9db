//! The conditions and sorts that a field offers.

use std::ops::Bound::{Excluded, Included, Unbounded};

use super::accessor::{Adapted, Field, Plain};
use super::bounds::sealed::Lend;
use super::bounds::{List, Text, ValueFor};
use crate::api::filter::{Filter, Sort};
use crate::engine::query;
use crate::model::codec::{CodecError, Literal};
use crate::model::filter::{self, Condition, Test};
use crate::model::path::{FieldPath, Step};

/// The forms that have a stored value of their own.
pub trait HasValue: super::accessor::sealed::Form {}
impl HasValue for Plain {}
impl HasValue for Adapted {}

impl<D, T, Form: HasValue> Field<D, T, Form> {
    /// Equal to `value`. `eq(None)` is [`is_null`](Self::is_null).
    pub fn eq(&self, value: impl ValueFor<T>) -> Filter<D> {
        self.one_of([value])
    }

    /// Not equal to `value`. As in Rust, that holds for a null field too.
    pub fn ne(&self, value: impl ValueFor<T>) -> Filter<D> {
        !self.eq(value)
    }

    /// Less than `value`, and not null.
    pub fn lt(&self, value: impl ValueFor<T>) -> Filter<D> {
        self.test(self.literal(value).map(|value| Test::Range(Unbounded, Excluded(value))))
    }

    /// At most `value`, and not null.
    pub fn lte(&self, value: impl ValueFor<T>) -> Filter<D> {
        self.test(self.literal(value).map(|value| Test::Range(Unbounded, Included(value))))
    }

    /// Greater than `value`.
    pub fn gt(&self, value: impl ValueFor<T>) -> Filter<D> {
        self.test(self.literal(value).map(|value| Test::Range(Excluded(value), Unbounded)))
    }

    /// At least `value`.
    pub fn gte(&self, value: impl ValueFor<T>) -> Filter<D> {
        self.test(self.literal(value).map(|value| Test::Range(Included(value), Unbounded)))
    }

    /// From `low` to `high`, both included.
    pub fn between(&self, low: impl ValueFor<T>, high: impl ValueFor<T>) -> Filter<D> {
        let (low, high) = (self.literal(low).map(Included), self.literal(high));
        self.test(low.and_then(|low| Ok(Test::Range(low, Included(high?)))))
    }

    /// Equal to one of `values`. With none, nothing matches.
    pub fn one_of(&self, values: impl IntoIterator<Item: ValueFor<T>>) -> Filter<D> {
        let values = values.into_iter().map(|value| self.literal(value));
        self.test(values.collect::<Result<_, _>>().map(Test::OneOf))
    }

    /// Equal to none of `values`.
    pub fn none_of(&self, values: impl IntoIterator<Item: ValueFor<T>>) -> Filter<D> {
        !self.one_of(values)
    }

    /// Null or missing, also because something further up the path is.
    pub fn is_null(&self) -> Filter<D> {
        self.test(Ok(Test::OneOf(vec![Literal::null()])))
    }

    /// Neither null nor missing.
    pub fn is_some(&self) -> Filter<D> {
        self.test(Ok(Test::NotNull))
    }

    /// Smallest first, and nulls before that.
    pub fn asc(&self) -> Sort<D> {
        Sort::new(query::Sort { path: self.path.clone(), descending: false })
    }

    /// Largest first, and nulls last.
    pub fn desc(&self) -> Sort<D> {
        Sort::new(query::Sort { path: self.path.clone(), descending: true })
    }

    fn literal(&self, value: impl ValueFor<T>) -> Result<Literal, CodecError> {
        value.lend(self.encode)
    }

    fn test(&self, test: Result<Test, CodecError>) -> Filter<D> {
        Filter::new(condition(self.path.clone(), test), 1)
    }
}

impl<D, T> Field<D, T> {
    /// The text starts with `prefix`, byte for byte.
    pub fn starts_with(&self, prefix: impl AsRef<str>) -> Filter<D>
    where
        T: Text,
    {
        self.test(Ok(Test::StartsWith(prefix.as_ref().to_owned())))
    }

    /// The text has `part` somewhere in it. No character of `part` is special.
    pub fn contains_text(&self, part: impl AsRef<str>) -> Filter<D>
    where
        T: Text,
    {
        self.test(Ok(Test::ContainsText(part.as_ref().to_owned())))
    }

    /// The [regular expression](https://docs.rs/regex/1/regex/#syntax) matches somewhere in
    /// the text. A bad pattern fails the query with [`Error::Query`](crate::Error::Query).
    pub fn matches(&self, pattern: impl AsRef<str>) -> Filter<D>
    where
        T: Text,
    {
        self.test(Ok(Test::Matches(pattern.as_ref().to_owned())))
    }

    /// The list has an element equal to `value`.
    pub fn contains(&self, value: impl ValueFor<T::Element>) -> Filter<D>
    where
        T: List,
    {
        self.contains_any([value])
    }

    /// The list has an element equal to one of `values`. With none, nothing matches.
    pub fn contains_any(&self, values: impl IntoIterator<Item: ValueFor<T::Element>>) -> Filter<D>
    where
        T: List,
    {
        let values = values.into_iter().map(|value| value.lend(Literal::of));
        let test = values.collect::<Result<_, _>>().map(Test::OneOf);
        Filter::new(condition(self.path.then([Step::Elements {}]), test), 1)
    }

    /// The list has an element equal to each of `values`. With none, everything matches.
    pub fn contains_all(&self, values: impl IntoIterator<Item: ValueFor<T::Element>>) -> Filter<D>
    where
        T: List,
    {
        let each = values.into_iter().map(|value| self.contains(value).inner);
        Filter::new(filter::Filter::All(each.collect()), 2)
    }
}

impl<D, T: List> Field<D, T> {
    /// One element of the list passes the whole filter that `filter` makes from it:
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
