//! Running a query for its results.

use super::builder::Query;
use crate::api::scope::Scope;
use crate::engine::query::{self, QueryPlan, Window};
use crate::error::Result;

/// One page of a query's results, from [`Query::page`].
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Page<O> {
    /// The results, in order.
    pub items: Vec<O>,
    /// The cursor of the next page, if there are more results. It needs no escaping in a URL.
    pub next: Option<String>,
}

impl<T, S: Scope, O: 'static> Query<T, S, O> {
    /// Runs the query, and returns all its results.
    #[doc = product_example!()]
    /// let all: Vec<Product> = products.query().all()?;
    /// assert_eq!(all.len(), 3);
    /// # Ok::<_, Error>(())
    /// ```
    pub fn all(&self) -> Result<Vec<O>> {
        let mut all = Vec::with_capacity(self.request.window.limit.unwrap_or(0).min(64));
        self.for_each(self.request.window, &mut |item| all.push(item)).map(|()| all)
    }

    /// Returns the first result, or `None` if there are no results.
    #[doc = product_example!()]
    /// let cheapest = products.query().sort(f.price().asc()).first()?;
    /// assert_eq!(cheapest.unwrap().name, "Hammer");
    /// # Ok::<_, Error>(())
    /// ```
    pub fn first(&self) -> Result<Option<O>> {
        let mut first = None;
        self.for_each(self.request.window.first(), &mut |item| first = Some(item)).map(|()| first)
    }

    /// Returns the number of results, after `skip` and `limit` are applied.
    #[doc = product_example!()]
    /// let cheap = products.query().filter(f.price().lt(20.0));
    /// assert_eq!(cheap.count()?, 2);
    /// # Ok::<_, Error>(())
    /// ```
    pub fn count(&self) -> Result<usize> {
        self.read(&mut |reader| query::count(reader, &self.request, self.request.window))
    }

    /// Returns whether there is any result.
    pub fn exists(&self) -> Result<bool> {
        let window = self.request.window.first();
        Ok(self.read(&mut |reader| query::count(reader, &self.request, window))? > 0)
    }

    /// Returns a page of up to `size` results. Pass `None` for the first page, and a page's
    /// [`next`](Page::next) cursor for the page after it. The query must have no `skip` or `limit`.
    ///
    /// A document that does not change is on exactly one page, whatever is written in between.
    /// Fails with [`Error::InvalidCursor`](crate::Error::InvalidCursor) if the cursor is garbled,
    /// or comes from a query with other filters, searches or sorts.
    #[doc = product_example!()]
    /// let first = products.query().page(2, None)?;
    /// let second = products.query().page(2, first.next.as_deref())?;
    /// assert_eq!((first.items.len(), second.items.len(), second.next), (2, 1, None));
    /// # Ok::<_, Error>(())
    /// ```
    pub fn page(&self, size: usize, cursor: Option<&str>) -> Result<Page<O>> {
        self.read(&mut |reader| {
            let (read, mut items) = ((self.output)(&reader.collection, &self.request)?, Vec::new());
            let next = query::page(reader, &self.request, size, cursor, &mut |row| {
                read(reader, row).map(|item| items.push(item))
            })?;
            Ok(Page { items, next })
        })
    }

    /// Returns the plan that the query would use, without running it.
    pub fn explain(&self) -> Result<QueryPlan> {
        self.read(&mut |reader| query::explain(reader, &self.request))
    }

    fn for_each(&self, window: Window, take: &mut dyn FnMut(O)) -> Result<()> {
        self.read(&mut |reader| {
            let read = (self.output)(&reader.collection, &self.request)?;
            query::each_row(reader, &self.request, window, &mut |row| {
                read(reader, row).map(&mut *take)
            })
        })
    }
}
