//! A query's results, one at a time.

use std::sync::Arc;
use std::{fmt, vec};

use super::builder::Query;
use super::output::{Output, Reader};
use crate::api::handle::Db;
use crate::api::scope::{Name, Scope};
use crate::engine::View;
use crate::engine::catalog::Collection;
use crate::engine::query::{self, Request, Row, Rows};
use crate::error::Result;

/// The results of [`Query::iter`].
///
/// A document that does not fit `O` gives an error, and the rest still follow. While the
/// iterator lives, the file cannot reuse the space of documents that change.
pub struct Iter<O, S = Db> {
    state: State<O>,
    name: Name,
    /// Also keeps the database open.
    scope: S,
}

enum State<O> {
    Rows(Box<Rows<'static>>, View<'static>, Reader<O>),
    /// Keys and scores. A cursor cannot stay open in a table that is being written, and would
    /// meet again the documents that the loop moves ahead of it.
    Keys(vec::IntoIter<(Vec<u8>, f64)>, Box<Keyed<O>>),
    Ended,
}

struct Keyed<O> {
    output: Output<O>,
    request: Request,
    /// With the collection that it was made for. A write may give that further names.
    reader: (Reader<O>, Arc<Collection>),
}

impl<O> Keyed<O> {
    fn read(&mut self, view: &View<'_>, key: &[u8], score: f64) -> Result<Option<O>> {
        let Some(record) = view.get(key, self.request.visible)? else { return Ok(None) };
        if !Arc::ptr_eq(&self.reader.1, &view.collection) {
            self.reader =
                ((self.output)(&view.collection, &self.request)?, Arc::clone(&view.collection));
        }
        (self.reader.0)(view, &Row { key: key.to_vec().into(), record, score }).map(Some)
    }
}

impl<T, S: Scope, O: 'static> Query<T, S, O> {
    /// The results, read one at a time. Writing meanwhile is fine.
    ///
    /// The iterator shows the documents as they are now. Inside [`Db::write`], only the choice
    /// and order of documents is fixed now: each is read when its turn comes, and left out if
    /// it was deleted.
    pub fn iter(&self) -> Result<Iter<O, S>> {
        let request = &self.request;
        let state = match self.scope.source().snapshot()? {
            Some(snapshot) => {
                let view = match &self.name {
                    Name::Raw(name) if !snapshot.has(name) => View::absent(name),
                    name => snapshot.shared_view(name)?,
                };
                let reader = (self.output)(&view.collection, request)?;
                State::Rows(Box::new(Rows::streaming(&view, request)?), view, reader)
            }
            None => self.read(&mut |view| {
                let reader =
                    ((self.output)(&view.collection, request)?, Arc::clone(&view.collection));
                let keyed =
                    Keyed { output: Arc::clone(&self.output), request: request.clone(), reader };
                Ok(State::Keys(query::keys(view, request)?.into_iter(), Box::new(keyed)))
            })?,
        };
        Ok(Iter { state, name: self.name.clone(), scope: self.scope.clone() })
    }
}

impl<O, S: Scope> Iterator for Iter<O, S> {
    type Item = Result<O>;

    fn next(&mut self) -> Option<Result<O>> {
        match &mut self.state {
            State::Keys(keys, keyed) => keys.find_map(|(key, score)| {
                let source = self.scope.source();
                source.read_named(&self.name, &mut |view| keyed.read(view, &key, score)).transpose()
            }),
            State::Rows(rows, view, reader) => match rows.next() {
                Ok(row) => row.map(|row| reader(view, &row)),
                Err(error) => {
                    if !rows.keeps_its_place() {
                        self.state = State::Ended;
                    }
                    Some(Err(error))
                }
            },
            State::Ended => None,
        }
    }
}

impl<O, S> fmt::Debug for Iter<O, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Iter({})", &*self.name)
    }
}
