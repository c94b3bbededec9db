//! The aggregates as values, to ask for several at once or for each group.

use std::cmp::Ordering;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::field::{Arithmetic, Field, Numeric, Ranked, Reads};
use super::select::sealed::Parts;
use super::select::tuples;
use crate::engine::query::{Cells, Function, Measure};
use crate::model::codec::{CodecError, Decoder};
use crate::model::path::FieldPath;

type Read<O> = dyn Fn(Decoder<'_>) -> Result<O, CodecError> + Send + Sync;

/// One value of type `O`, worked out from documents of type `D`.
#[must_use]
pub struct Aggregate<D, O> {
    measure: Measure,
    read: Arc<Read<O>>,
    document: PhantomData<fn(&D)>,
}

/// An [`Aggregate`], or a tuple of up to twelve.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an aggregate on `{D}` or a tuple of them",
    note = "make them with the functions of `docstore::aggregate`, such as `count()`"
)]
pub trait Aggregates<D>: Parts<D, Measure, Value = <Self as Aggregates<D>>::Output> {
    /// The aggregate's value, or the tuple of the aggregates' values.
    type Output;
}

fn decoded<D, O: DeserializeOwned + 'static>(
    function: Function,
    path: FieldPath,
) -> Aggregate<D, O> {
    let measure = Measure { function, path };
    Aggregate { measure, read: Arc::new(|decoder| O::deserialize(decoder)), document: PhantomData }
}

/// How many documents there are.
pub fn count<D>() -> Aggregate<D, usize> {
    decoded(Function::Count, FieldPath::default())
}

/// See [`Query::sum`](crate::Query::sum).
pub fn sum<D, N: Arithmetic>(field: Field<D, impl Numeric<N>>) -> Aggregate<D, N::Sum> {
    decoded(Function::Sum(N::SUM), field.path)
}

/// See [`Query::avg`](crate::Query::avg).
pub fn avg<D, N: Arithmetic>(field: Field<D, impl Numeric<N>>) -> Aggregate<D, Option<N::Mean>> {
    decoded(Function::Average(N::SUM), field.path)
}

/// See [`Query::min`](crate::Query::min).
pub fn min<D, T: Ranked<Kind, V> + 'static, Kind, V>(
    field: Field<D, T, impl Reads<T>>,
) -> Aggregate<D, Option<V>> {
    extreme(field, Ordering::Less)
}

/// See [`Query::max`](crate::Query::max).
pub fn max<D, T: Ranked<Kind, V> + 'static, Kind, V>(
    field: Field<D, T, impl Reads<T>>,
) -> Aggregate<D, Option<V>> {
    extreme(field, Ordering::Greater)
}

fn extreme<D, T: Ranked<Kind, V> + 'static, Form: Reads<T>, Kind, V>(
    field: Field<D, T, Form>,
    wanted: Ordering,
) -> Aggregate<D, Option<V>> {
    let decode = Form::decoder(field.decode);
    let read = move |decoder: Decoder<'_>| match decoder.is_null() {
        true => Ok(None),
        false => decode(decoder).map(T::into_value),
    };
    let measure = Measure { function: Function::Extreme(wanted), path: field.path };
    Aggregate { measure, read: Arc::new(read), document: PhantomData }
}

impl<D: 'static, O: 'static> Aggregates<D> for Aggregate<D, O> {
    type Output = O;
}

impl<D: 'static, O: 'static> Parts<D, Measure> for Aggregate<D, O> {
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
