//! A query's results, one at a time.

use std::sync::Arc;
use std::{fmt, vec};

use super::builder::Query;
use super::output::{Output, RowDecoder};
use crate::api::handle::Db;
use crate::api::scope::{Name, Scope};
use crate::engine::CollectionReader;
use crate::engine::catalog::Collection;
use crate::engine::query::{self, Request, Row, Rows};
use crate::error::Result;

/// An iterator over a query's results, from [`Query::iter`].
///
/// A document that does not fit `O` yields an error, and iteration continues. While the iterator lives,
/// the file cannot reuse the space of documents that change.
pub struct Iter<O, S = Db> {
    state: State<O>,
    name: Name,
    /// Also keeps the database open.
    scope: S,
}

enum State<O> {
    Rows(Box<Rows<'static>>, CollectionReader<'static>, RowDecoder<O>),
    /// Inside a write transaction, the keys and scores are collected first. A cursor cannot stay open in
    /// a table that is being written, and would revisit documents that the app moves ahead of it.
    Keys(vec::IntoIter<(Vec<u8>, f64)>, Box<KeyLookup<O>>),
    Ended,
}

struct KeyLookup<O> {
    output: Output<O>,
    request: Request,
    /// The decoder, and the version of the collection that it is for. A write may add field names.
    decoder: (RowDecoder<O>, Arc<Collection>),
}

impl<O> KeyLookup<O> {
    fn read(&mut self, reader: &CollectionReader<'_>, key: &[u8], score: f64) -> Result<Option<O>> {
        let Some(record) = reader.get(key, self.request.visible)? else { return Ok(None) };
        if !Arc::ptr_eq(&self.decoder.1, &reader.collection) {
            self.decoder =
                ((self.output)(&reader.collection, &self.request)?, Arc::clone(&reader.collection));
        }
        (self.decoder.0)(reader, &Row { key: key.to_vec().into(), record, score }).map(Some)
    }
}

impl<T, S: Scope, O: 'static> Query<T, S, O> {
    /// Returns an iterator that reads the results one at a time. You may write while iterating.
    ///
    /// The iterator sees the documents as they are at this call. Inside [`Db::write`], only the set of
    /// documents and their order are fixed at this call: each document is read when the iterator reaches
    /// it, and skipped if it has been deleted.
    #[doc = product_example!()]
    /// for product in products.query().iter()? {
    ///     assert!(product?.price > 0.0);
    /// }
    /// # Ok::<_, Error>(())
    /// ```
    pub fn iter(&self) -> Result<Iter<O, S>> {
        let request = &self.request;
        let state = match self.scope.source().snapshot()? {
            Some(snapshot) => {
                let reader = match &self.name {
                    Name::Raw(name) if !snapshot.has(name) => CollectionReader::absent(name),
                    name => snapshot.shared_reader(name)?,
                };
                let decoder = (self.output)(&reader.collection, request)?;
                State::Rows(Box::new(Rows::streaming(&reader, request)?), reader, decoder)
            }
            None => self.read(&mut |reader| {
                let decoder =
                    ((self.output)(&reader.collection, request)?, Arc::clone(&reader.collection));
                let lookup = KeyLookup {
                    output: Arc::clone(&self.output),
                    request: request.clone(),
                    decoder,
                };
                Ok(State::Keys(query::keys(reader, request)?.into_iter(), Box::new(lookup)))
            })?,
        };
        Ok(Iter { state, name: self.name.clone(), scope: self.scope.clone() })
    }
}

impl<O, S: Scope> Iterator for Iter<O, S> {
    type Item = Result<O>;

    fn next(&mut self) -> Option<Result<O>> {
        match &mut self.state {
            State::Keys(keys, lookup) => keys.find_map(|(key, score)| {
                let read = &mut |reader: &CollectionReader<'_>| lookup.read(reader, &key, score);
                self.scope.source().read_named(&self.name, read).transpose()
            }),
            State::Rows(rows, reader, decoder) => match rows.next() {
                Ok(row) => row.map(|row| decoder(reader, &row)),
                Err(error) => {
                    if !rows.can_continue() {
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
