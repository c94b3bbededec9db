//! Where a collection's operations run: each in its own transaction, or in one that is open.

use std::sync::Arc;

use super::lend::LendWriter;
use super::registry::Registry;
use crate::engine::{Engine, Snapshot, View};
use crate::error::Result;

/// What a [`Collection`](crate::Collection) reads from: a [`Db`](crate::Db), a
/// [`ReadTx`](crate::ReadTx) or a [`WriteTx`](crate::WriteTx).
///
/// A function that takes `&Collection<T, impl Scope>` works in and out of transactions.
pub trait Scope: Clone + sealed::Reads {}

/// A [`Scope`] that can also write: a [`Db`](crate::Db) or a [`WriteTx`](crate::WriteTx).
#[diagnostic::on_unimplemented(note = "to write in a transaction, start it with `db.write`")]
pub trait WriteScope: Scope + sealed::Writes {}

pub(super) mod sealed {
    pub trait Reads {
        fn source(&self) -> super::Source<'_>;
    }

    pub trait Writes {
        fn sink(&self) -> super::Sink<'_>;
    }
}

pub struct Sink<'a> {
    pub(super) registry: &'a Registry,
    pub(super) writer: &'a dyn LendWriter,
}

pub struct Source<'a>(pub(super) Origin<'a>);

pub(super) enum Origin<'a> {
    Latest(&'a Engine),
    Snapshot(&'a Arc<Snapshot>),
    Writer(&'a dyn LendWriter),
}

impl Source<'_> {
    pub(super) fn read<O>(
        self,
        collection: &str,
        work: &mut dyn FnMut(&View<'_>) -> Result<O>,
    ) -> Result<O> {
        match self.0 {
            Origin::Latest(engine) => work(&engine.snapshot()?.view(collection)?),
            Origin::Snapshot(snapshot) => work(&snapshot.view(collection)?),
            Origin::Writer(writer) => writer.step(|writer| work(&writer.view(collection)?)),
        }
    }

    /// The snapshot to read, or `None` inside a write transaction.
    pub(super) fn snapshot(self) -> Result<Option<Arc<Snapshot>>> {
        match self.0 {
            Origin::Latest(engine) => engine.snapshot().map(Some),
            Origin::Snapshot(snapshot) => Ok(Some(Arc::clone(snapshot))),
            Origin::Writer(_) => Ok(None),
        }
    }
}
