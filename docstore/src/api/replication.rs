//! Connects replication to the typed API: databases and collections are replicas, and filters are typed.

use serde_json::Value;

use super::collection::Collection;
use super::document::Document;
use super::filter::Filter;
use super::handle::Db;
use super::raw::RawCollection;
use crate::replication::{Endpoint, ExchangeResult, Replica, Replication, Request};

impl Replica for Db {
    fn exchange(&self, request: Request) -> ExchangeResult {
        serve(self, None, request)
    }
}

impl<T: Document> Replica for Collection<T> {
    fn exchange(&self, request: Request) -> ExchangeResult {
        serve(&self.scope, Some(T::COLLECTION), request)
    }
}

impl Replica for RawCollection {
    fn exchange(&self, request: Request) -> ExchangeResult {
        serve(&self.scope, Some(&self.name), request)
    }
}

fn serve(Db(db): &Db, only: Option<&str>, request: Request) -> ExchangeResult {
    let validator = &|collection: &str| db.registry.validator(collection);
    Ok(Endpoint { engine: &db.engine, only, validator }.serve(request)?)
}

impl<S: Replica, T: Replica> Replication<S, T> {
    /// Limits `D`'s collection to the documents whose winning revisions match this filter and any earlier
    /// filters. Tombstones and purges are always copied. A document that no longer matches stays
    /// unchanged in the target, unless you choose to [`evict`](Self::evict) it.
    pub fn filter<D: Document>(self, filter: Filter<D>) -> Self {
        self.with_filter(D::COLLECTION.to_owned(), filter.inner)
    }

    /// Like [`filter`](Self::filter), for a collection by its name.
    pub fn filter_raw(self, collection: impl Into<String>, filter: Filter<Value>) -> Self {
        self.with_filter(collection.into(), filter.inner)
    }
}
