//! A query's results, one at a time.

use std::{fmt, vec};

use super::builder::Query;
use super::output::Reader;
use crate::api::document::Document;
use crate::api::handle::Db;
use crate::api::scope::Scope;
use crate::engine::query::{self, Row, Rows};
use crate::engine::{View, Visible};
use crate::error::Result;

/// The results of [`Query::iter`].
///
/// A document that does not fit `O` gives an error, and the rest still follow. While the
/// iterator lives, the file cannot reuse the space of documents that change.
pub struct Iter<O, S = Db> {
    state: State,
    reader: Reader<O>,
    collection: &'static str,
    visible: Visible,
    /// Also keeps the database open.
    scope: S,
}

enum State {
    Rows(Box<Rows<'static>>, View<'static>),
    /// Keys and scores. A cursor cannot stay open in a table that is being written, and would
    /// meet again the documents that the loop moves ahead of it.
    Keys(vec::IntoIter<(Vec<u8>, f64)>),
}

impl<T: Document, S: Scope, O: 'static> Query<T, S, O> {
    /// The results, read one at a time. Writing meanwhile is fine.
    ///
    /// The iterator shows the documents as they are now. Inside [`Db::write`], only the choice
    /// and order of documents is fixed now: each is read when its turn comes, and left out if
    /// it was deleted.
    pub fn iter(&self) -> Result<Iter<O, S>> {
        let request = &self.request;
        let (reader, state) = match self.scope.source().snapshot()? {
            Some(snapshot) => {
                let view = snapshot.shared_view(T::COLLECTION)?;
                let reader = (self.output)(&view.collection, request)?;
                (reader, State::Rows(Box::new(Rows::streaming(&view, request)?), view))
            }
            None => self.read(&mut |view| {
                let reader = (self.output)(&view.collection, request)?;
                Ok((reader, State::Keys(query::keys(view, request)?.into_iter())))
            })?,
        };
        Ok(Iter {
            state,
            reader,
            collection: T::COLLECTION,
            visible: request.visible,
            scope: self.scope.clone(),
        })
    }
}

impl<O, S: Scope> Iterator for Iter<O, S> {
    type Item = Result<O>;

    fn next(&mut self) -> Option<Result<O>> {
        match &mut self.state {
            State::Keys(keys) => keys.find_map(|(key, score)| {
                let found = self.scope.source().read(self.collection, &mut |view| {
                    let row = view.get(&key, self.visible)?.map(|record| Row {
                        key: key.clone().into(),
                        record,
                        score,
                    });
                    row.map(|row| (self.reader)(view, &row)).transpose()
                });
                found.transpose()
            }),
            State::Rows(rows, view) => match rows.next() {
                Ok(row) => row.map(|row| (self.reader)(view, &row)),
                Err(error) => {
                    // A scan that failed has lost its place.
                    self.state = State::Keys(Vec::new().into_iter());
                    Some(Err(error))
                }
            },
        }
    }
}

impl<O, S> fmt::Debug for Iter<O, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Iter({})", self.collection)
    }
}
