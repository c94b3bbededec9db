//! Aggregates as values, so that a query can compute several at once, or for each group.

use std::cmp::Ordering;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::field::{Arithmetic, Field, Numeric, Ranked, Reads};
use super::select::sealed::CellReader;
use super::select::tuples;
use crate::engine::query::{Cells, Function, Measure};
use crate::model::codec::{CodecError, Decoder};
use crate::model::path::FieldPath;

type DecodeAggregate<O> = dyn Fn(Decoder<'_>) -> Result<O, CodecError> + Send + Sync;

/// An aggregate function that computes one value of type `O` from documents of type `D`.
#[must_use]
pub struct Aggregate<D, O> {
    measure: Measure,
    read: Arc<DecodeAggregate<O>>,
    document: PhantomData<fn(&D)>,
}

/// An [`Aggregate`], or a tuple of up to twelve.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an aggregate on `{D}` or a tuple of them",
    note = "make them with the functions of `docstore::aggregate`, such as `count()`"
)]
pub trait Aggregates<D>: CellReader<D, Measure, Value = <Self as Aggregates<D>>::Output> {
    /// The aggregate's value, or the tuple of the aggregates' values.
    type Output;
}

fn deserialized<D, O: DeserializeOwned + 'static>(measure: Measure) -> Aggregate<D, O> {
    Aggregate { measure, read: Arc::new(|decoder| O::deserialize(decoder)), document: PhantomData }
}

/// Counts the documents.
pub fn count<D>() -> Aggregate<D, usize> {
    deserialized(Measure { function: Function::Count, path: FieldPath::default() })
}

/// Adds up the values of a field, as [`Query::sum`](crate::Query::sum) does.
pub fn sum<D, N: Arithmetic>(field: Field<D, impl Numeric<N>>) -> Aggregate<D, N::Sum> {
    deserialized(Measure { function: Function::Sum(N::SUM), path: field.path })
}

/// Computes the mean of a field, as [`Query::avg`](crate::Query::avg) does.
pub fn avg<D, N: Arithmetic>(field: Field<D, impl Numeric<N>>) -> Aggregate<D, Option<N::Mean>> {
    deserialized(Measure { function: Function::Average(N::SUM), path: field.path })
}

/// Finds the least value of a field, as [`Query::min`](crate::Query::min) does.
pub fn min<D, T: Ranked<Kind, V> + 'static, Kind, V>(
    field: Field<D, T, impl Reads<T>>,
) -> Aggregate<D, Option<V>> {
    extreme(field, Ordering::Less)
}

/// Finds the greatest value of a field, as [`Query::max`](crate::Query::max) does.
pub fn max<D, T: Ranked<Kind, V> + 'static, Kind, V>(
    field: Field<D, T, impl Reads<T>>,
) -> Aggregate<D, Option<V>> {
    extreme(field, Ordering::Greater)
}

fn extreme<D, T: Ranked<Kind, V> + 'static, Form: Reads<T>, Kind, V>(
    field: Field<D, T, Form>,
    ordering: Ordering,
) -> Aggregate<D, Option<V>> {
    let decode = Form::decoder(field.decode);
    let read = move |decoder: Decoder<'_>| match decoder.is_null() {
        true => Ok(None),
        false => decode(decoder).map(T::into_value),
    };
    let measure = Measure { function: Function::Extreme(ordering), path: field.path };
    Aggregate { measure, read: Arc::new(read), document: PhantomData }
}

impl<D: 'static, O: 'static> Aggregates<D> for Aggregate<D, O> {
    type Output = O;
}

impl<D: 'static, O: 'static> CellReader<D, Measure> for Aggregate<D, O> {
    type Value = O;

    fn describe(&self, measures: &mut Vec<Measure>) {
        measures.push(self.measure.clone());
    }

    fn read(&self, cells: &mut Cells<'_>) -> Result<O, CodecError> {
        cells.next(&self.measure.path, &*self.read)
    }
}

tuples!(Aggregates, Measure);

impl<D, O> Clone for Aggregate<D, O> {
    fn clone(&self) -> Self {
        Self { measure: self.measure.clone(), read: Arc::clone(&self.read), document: PhantomData }
    }
}

impl<D, O> fmt::Debug for Aggregate<D, O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.measure.fmt(f)
    }
}
