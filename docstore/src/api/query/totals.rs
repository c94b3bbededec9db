//! Running a query for its aggregates, as a whole or by group.

use std::fmt;

use super::builder::Query;
use crate::api::aggregate::{self, Aggregates};
use crate::api::field::{Arithmetic, Field, Numeric, Ranked, Reads};
use crate::api::handle::Db;
use crate::api::record;
use crate::api::scope::Scope;
use crate::api::select::Select;
use crate::engine::query::{self, Cells, Column, Measure};
use crate::error::Result;
use crate::model::codec::CodecError;

/// These methods aggregate the query's results, so they obey its `skip` and `limit`. For a field inside a
/// list, every element counts.
impl<T: 'static, S: Scope> Query<T, S> {
    /// Returns the sum of the non-null values, or zero if there are none.
    ///
    /// The sum is exact, and for floats it is rounded only once. Fails with
    /// [`Error::Overflow`](crate::Error::Overflow) if it does not fit its type.
    pub fn sum<N: Arithmetic>(&self, field: Field<T, impl Numeric<N>>) -> Result<N::Sum> {
        self.aggregate(aggregate::sum(field))
    }

    /// Returns the mean of the non-null values, if any, as an `f64` or, for a decimal field, a decimal.
    pub fn avg<N: Arithmetic>(&self, field: Field<T, impl Numeric<N>>) -> Result<Option<N::Mean>> {
        self.aggregate(aggregate::avg(field))
    }

    /// Returns the smallest non-null value, if any.
    pub fn min<F: Ranked<Kind, V> + 'static, Kind, V: 'static>(
        &self,
        field: Field<T, F, impl Reads<F>>,
    ) -> Result<Option<V>> {
        self.aggregate(aggregate::min(field))
    }

    /// Returns the largest non-null value, if any.
    pub fn max<F: Ranked<Kind, V> + 'static, Kind, V: 'static>(
        &self,
        field: Field<T, F, impl Reads<F>>,
    ) -> Result<Option<V>> {
        self.aggregate(aggregate::max(field))
    }

    /// Returns the distinct values of a field or a tuple of fields, in ascending order. Null is included
    /// only if the field's type is an `Option`.
    pub fn distinct<F: Select<T>>(&self, fields: F) -> Result<Vec<F::Output>> {
        self.groups(&fields.parts(), &[], &|cells| fields.read(cells))
    }

    /// Computes several [aggregates](crate::aggregate) in one pass.
    pub fn aggregate<A: Aggregates<T>>(&self, aggregates: A) -> Result<A::Output> {
        let mut groups = self.groups(&[], &aggregates.parts(), &|cells| aggregates.read(cells))?;
        Ok(groups.pop().expect("without keys there is one group"))
    }

    /// Groups the results by a field or a tuple of fields.
    ///
    /// A field that lies inside an `Option` needs [`or_none`](Field::or_none).
    #[doc = product_example!()]
    /// let counts = products.query().group_by(f.in_stock()).count()?;
    /// assert_eq!(counts, [(false, 1), (true, 2)]);
    /// # Ok::<_, Error>(())
    /// ```
    pub fn group_by<K: Select<T>>(&self, keys: K) -> Grouped<T, K, S> {
        Grouped { query: self.clone(), keys }
    }

    fn groups<O>(
        &self,
        keys: &[Column],
        measures: &[Measure],
        read: &dyn Fn(&mut Cells<'_>) -> Result<O, CodecError>,
    ) -> Result<Vec<O>> {
        self.read(&mut |reader| {
            let groups = query::groups(reader, &self.request, keys, measures)?.into_iter();
            let read = groups.map(|group| {
                read(&mut Cells::of_values(&group.values))
                    .map_err(|error| record::unreadable_value(&reader.collection, &error))
            });
            read.collect()
        })
    }
}

/// The results of a query, grouped by the keys `K`. Groups come in ascending order of key.
#[must_use = "grouping does nothing until it is run, with `count` or `aggregate`"]
pub struct Grouped<T, K, S = Db> {
    query: Query<T, S>,
    keys: K,
}

impl<T, K: Clone, S: Scope> Clone for Grouped<T, K, S> {
    fn clone(&self) -> Self {
        Self { query: self.query.clone(), keys: self.keys.clone() }
    }
}

impl<T: 'static, K: Select<T>, S: Scope> Grouped<T, K, S> {
    /// Returns each group's key and its number of documents.
    pub fn count(&self) -> Result<Vec<(K::Output, usize)>> {
        self.aggregate(aggregate::count())
    }

    /// Returns each group's key and its [aggregates](crate::aggregate).
    pub fn aggregate<A: Aggregates<T>>(
        &self,
        aggregates: A,
    ) -> Result<Vec<(K::Output, A::Output)>> {
        self.query.groups(&self.keys.parts(), &aggregates.parts(), &|cells| {
            Ok((self.keys.read(cells)?, aggregates.read(cells)?))
        })
    }
}

impl<T: 'static, K: fmt::Debug, S> fmt::Debug for Grouped<T, K, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Grouped").field(&self.query).field(&self.keys).finish()
    }
}
