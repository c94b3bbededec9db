//! `Db` as a scope. Its methods are in `db`, above the collections and queries that hold one.

use std::fmt;
use std::sync::Arc;

use super::registry::Registry;
use super::scope::sealed::{Reads, Writes};
use super::scope::{Origin, Scope, Sink, Source, WriteScope};
use crate::engine::Engine;

/// An open database. Clones are cheap, share everything, and can go to other threads.
///
/// Any number of threads read while one at a time writes. The file closes when the last `Db`,
/// collection, query and iterator is dropped, or at [`close`](Self::close).
#[derive(Clone)]
pub struct Db(pub(super) Arc<Shared>);

pub(super) struct Shared {
    pub(super) engine: Engine,
    pub(super) registry: Registry,
}

impl Db {
    pub(super) fn new(engine: Engine) -> Self {
        Self(Arc::new(Shared { engine, registry: Registry::default() }))
    }
}

impl Scope for Db {}

impl WriteScope for Db {}

impl Reads for Db {
    fn source(&self) -> Source<'_> {
        Source(Origin::Latest(&self.0.engine))
    }
}

impl Writes for Db {
    fn sink(&self) -> Sink<'_> {
        Sink(&self.0.engine)
    }
}

impl fmt::Debug for Db {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Db({})", self.0.engine.path().display())
    }
}
