//! Building a query, and the ways to run it.

use std::marker::PhantomData;
use std::{fmt, vec};

use super::document::Document;
use super::filter::{Filter, Sort};
use super::handle::Db;
use super::record;
use super::scope::{Scope, WriteScope};
use crate::engine::View;
use crate::engine::query::{self, Plan, Request, Rows};
use crate::error::Result;

/// A query on documents of type `T`. Nothing is read until it is run, and it can be run again.
///
/// Results come in the order of the sorts, and then by id. An index changes only their speed.
#[must_use = "a query does nothing until it is run, with `all` or `count` for example"]
pub struct Query<T, S = Db> {
    scope: S,
    request: Request,
    document: PhantomData<fn() -> T>,
}

impl<T: Document, S: Scope> Query<T, S> {
    pub(super) fn new(scope: S) -> Self {
        Self { scope, request: Request::default(), document: PhantomData }
    }

    /// Keeps the documents that match this filter, and all earlier ones.
    pub fn filter(mut self, filter: Filter<T>) -> Self {
        self.request.filters.push(filter.inner);
        self
    }

    /// Sorts by a field. Each further call orders the ties of those before it.
    pub fn sort(mut self, sort: Sort<T>) -> Self {
        self.request.sort.push(sort.inner);
        self
    }

    /// Leaves out the first `count` results.
    pub fn skip(mut self, count: usize) -> Self {
        self.request.skip = count;
        self
    }

    /// Gives at most `count` results, after those skipped.
    pub fn limit(mut self, count: usize) -> Self {
        self.request.limit = Some(count);
        self
    }

    /// All the results.
    pub fn all(&self) -> Result<Vec<T>> {
        self.load(&self.request)
    }

    /// The first result.
    pub fn first(&self) -> Result<Option<T>> {
        Ok(self.load(&self.request.first())?.pop())
    }

    /// How many results there are, within `skip` and `limit`.
    pub fn count(&self) -> Result<usize> {
        self.read(&mut |view| query::count(view, &self.request))
    }

    /// Whether there is any result.
    pub fn exists(&self) -> Result<bool> {
        Ok(self.read(&mut |view| query::count(view, &self.request.first()))? > 0)
    }

    /// The results, read one at a time. Writing meanwhile is fine.
    ///
    /// The iterator shows the documents as they are now. Inside [`Db::write`], only the choice
    /// and order of documents is fixed now: each is read when its turn comes, and left out if
    /// it was deleted.
    pub fn iter(&self) -> Result<Iter<T, S>> {
        let state = match self.scope.source().snapshot()? {
            Some(snapshot) => {
                let view = snapshot.shared_view(T::COLLECTION)?;
                State::Rows(Box::new(Rows::new(&view, &self.request)?))
            }
            None => {
                State::Keys(self.read(&mut |view| query::keys(view, &self.request))?.into_iter())
            }
        };
        Ok(Iter { state, scope: self.scope.clone(), document: PhantomData })
    }

    /// How the query would run, without running it.
    pub fn explain(&self) -> Result<Plan> {
        self.read(&mut |view| query::explain(&view.collection, &self.request))
    }

    fn load(&self, request: &Request) -> Result<Vec<T>> {
        self.read(&mut |view| {
            let mut rows = Rows::new(view, request)?;
            let mut documents = Vec::new();
            while let Some(row) = rows.next()? {
                documents.push(record::decode(&view.collection, &row.key, &row.value)?);
            }
            Ok(documents)
        })
    }

    fn read<O>(&self, work: &mut dyn FnMut(&View<'_>) -> Result<O>) -> Result<O> {
        self.scope.source().read(T::COLLECTION, work)
    }
}

impl<T: Document, S: WriteScope> Query<T, S> {
    /// Deletes the results, all or none, and counts them.
    pub fn delete(&self) -> Result<usize> {
        self.scope.sink().write(|writer| {
            let keys = query::keys(&writer.view(T::COLLECTION)?, &self.request)?;
            writer.delete(T::COLLECTION, keys)
        })
    }
}

impl<T, S: Clone> Clone for Query<T, S> {
    fn clone(&self) -> Self {
        Self { scope: self.scope.clone(), request: self.request.clone(), document: PhantomData }
    }
}

impl<T: Document, S> fmt::Debug for Query<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Query").field(&T::COLLECTION).field(&self.request).finish()
    }
}

/// The results of [`Query::iter`].
///
/// A document that does not fit `T` gives an error, and the rest still follow. While the
/// iterator lives, the file cannot reuse the space of documents that change.
pub struct Iter<T, S = Db> {
    state: State,
    /// Also keeps the database open.
    scope: S,
    document: PhantomData<fn() -> T>,
}

enum State {
    Rows(Box<Rows<'static>>),
    /// A cursor cannot stay open in a table that is being written, and would meet again the
    /// documents that the loop moves ahead of it.
    Keys(vec::IntoIter<Vec<u8>>),
}

impl<T: Document, S: Scope> Iterator for Iter<T, S> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Result<T>> {
        match &mut self.state {
            State::Keys(keys) => {
                keys.find_map(|key| record::get(self.scope.source(), &key).transpose())
            }
            State::Rows(rows) => match rows.next() {
                Ok(row) => row.map(|row| record::decode(rows.collection(), &row.key, &row.value)),
                Err(error) => {
                    // A scan that failed has lost its place.
                    self.state = State::Keys(Vec::new().into_iter());
                    Some(Err(error))
                }
            },
        }
    }
}

impl<T: Document, S> fmt::Debug for Iter<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Iter({})", T::COLLECTION)
    }
}
