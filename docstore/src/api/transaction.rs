//! The handles that `Db::read` and `Db::write` give to their closures.

use std::fmt;
use std::sync::Arc;

use super::collection::Collection;
use super::document::Document;
use super::registry::{Claim, Registry};
use super::scope::sealed::{Reads, Writes};
use super::scope::{LendWriter, Origin, Scope, Sink, Source, WriteScope};
use crate::engine::Snapshot;
use crate::error::Result;

/// One unchanging view of the whole database, given by [`Db::read`](crate::Db::read).
#[derive(Clone, Copy)]
pub struct ReadTx<'a> {
    pub(super) registry: &'a Registry,
    pub(super) snapshot: &'a Arc<Snapshot>,
}

impl ReadTx<'_> {
    /// The collection of `T`, as this transaction sees it.
    ///
    /// Fails with [`Error::NotRegistered`](crate::Error::NotRegistered) unless `T` is registered.
    pub fn collection<T: Document>(&self) -> Result<Collection<T, Self>> {
        self.registry.require(Claim::of::<T>()).map(|()| Collection::new(*self))
    }
}

impl Scope for ReadTx<'_> {}

impl Reads for ReadTx<'_> {
    fn source(&self) -> Source<'_> {
        Source(Origin::Snapshot(self.snapshot))
    }
}

/// A transaction that reads its own writes, given by [`Db::write`](crate::Db::write).
#[derive(Clone, Copy)]
pub struct WriteTx<'a> {
    pub(super) registry: &'a Registry,
    pub(super) writer: &'a dyn LendWriter,
}

impl WriteTx<'_> {
    /// The collection of `T`, to read and write inside this transaction.
    ///
    /// Fails with [`Error::NotRegistered`](crate::Error::NotRegistered) unless `T` is registered.
    pub fn collection<T: Document>(&self) -> Result<Collection<T, Self>> {
        self.registry.require(Claim::of::<T>()).map(|()| Collection::new(*self))
    }
}

impl Scope for WriteTx<'_> {}

impl WriteScope for WriteTx<'_> {}

impl Reads for WriteTx<'_> {
    fn source(&self) -> Source<'_> {
        Source(Origin::Writer(self.writer))
    }
}

impl Writes for WriteTx<'_> {
    fn sink(&self) -> Sink<'_> {
        Sink(self.writer)
    }
}

impl fmt::Debug for ReadTx<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ReadTx")
    }
}

impl fmt::Debug for WriteTx<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("WriteTx")
    }
}
