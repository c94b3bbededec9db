//! Counts and sums of a view's rows, overall or grouped by key.

use std::fmt;
use std::marker::PhantomData;

use serde::de::DeserializeOwned;

use super::query::{ViewQuery, read};
use crate::api::field::{Arithmetic, Numeric};
use crate::api::handle::Db;
use crate::api::scope::Scope;
use crate::engine::catalog::Collection;
use crate::engine::views::{GroupScan, RowGroup, Total};
use crate::error::Result;

impl<T, K, V, S: Scope> ViewQuery<T, K, V, S> {
    /// Returns the exact sum of the values, ignoring nulls. A sum of floats is rounded only once.
    ///
    /// Fails with [`Error::Overflow`](crate::Error::Overflow) if the sum does not fit its type.
    pub fn sum<N: Arithmetic>(&self) -> Result<N::Sum>
    where
        V: Numeric<N>,
    {
        self.run(self.skip, &mut |collection, mut rows| {
            let mut total = Total::default();
            while total.count < self.limit
                && let Some(row) = rows.next()?
            {
                total.add(&row, &self.function.signature.value);
            }
            self.sum_of::<N>(collection, &total)
        })
    }

    fn sum_of<N: Arithmetic>(&self, collection: &Collection, total: &Total) -> Result<N::Sum>
    where
        V: Numeric<N>,
    {
        read(collection, &total.sum(collection, &self.function, &N::SUM)?)
    }

    /// Groups the rows that have the same key.
    pub fn group(self) -> ViewGroups<T, K, V, K, S> {
        ViewGroups { query: self, level: None, key: PhantomData }
    }

    /// Groups the rows by the first `level` elements of their keys, which must be tuples or lists. `G` is
    /// a tuple or a `Vec` of those elements. At level 1, it may also be the element itself.
    pub fn group_level<G>(self, level: usize) -> ViewGroups<T, K, V, G, S> {
        ViewGroups { query: self, level: Some(level), key: PhantomData }
    }
}

/// A view's rows in groups, each with a key of type `G`. Groups come in the order of the rows.
#[must_use = "it does nothing until it is run, with `count` or `sum`"]
pub struct ViewGroups<T, K, V, G, S = Db> {
    query: ViewQuery<T, K, V, S>,
    level: Option<usize>,
    key: PhantomData<fn() -> G>,
}

impl<T, K, V, G, S: Scope> Clone for ViewGroups<T, K, V, G, S> {
    fn clone(&self) -> Self {
        Self { query: self.query.clone(), ..*self }
    }
}

impl<T, K, V, G: DeserializeOwned, S: Scope> ViewGroups<T, K, V, G, S> {
    /// Returns each group's key and its number of rows.
    pub fn count(&self) -> Result<Vec<(G, usize)>> {
        self.reduce_groups(&|_, total| Ok(total.count))
    }

    /// Returns each group's key and the [sum](ViewQuery::sum) of its values.
    pub fn sum<N: Arithmetic>(&self) -> Result<Vec<(G, N::Sum)>>
    where
        V: Numeric<N>,
    {
        self.reduce_groups(&|collection, total| self.query.sum_of::<N>(collection, total))
    }

    fn reduce_groups<O>(
        &self,
        reduce: &dyn Fn(&Collection, &Total) -> Result<O>,
    ) -> Result<Vec<(G, O)>> {
        let Self { query, level, .. } = self;
        query.run(0, &mut |collection, rows| {
            let (mut groups, mut found) =
                (GroupScan::new(rows, &query.function, *level), Vec::new());
            for position in 0..query.skip.saturating_add(query.limit) {
                let Some(RowGroup { key, total }) = groups.next()? else { break };
                if position >= query.skip {
                    let only_part = || key.elements().ok()?.pop().filter(|_| *level == Some(1));
                    let key = read(collection, &key)
                        .or_else(|error| read(collection, &only_part().ok_or(error)?))?;
                    found.push((key, reduce(collection, &total)?));
                }
            }
            Ok(found)
        })
    }
}

impl<T, K, V, G, S> fmt::Debug for ViewGroups<T, K, V, G, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ViewGroups").field(&self.query).field(&self.level).finish()
    }
}
