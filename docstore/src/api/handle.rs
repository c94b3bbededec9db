//! The three scopes: `Db`, `ReadTx` and `WriteTx`. Their main methods are in `db.rs`, because those
//! return collections, which in turn hold a scope.

use std::fmt;
use std::sync::Arc;

use super::scope::sealed::{HasSink, HasSource};
use super::scope::{Origin, ReadSource, Scope, WriteScope, WriteSink};
use crate::declare::Registry;
use crate::engine::{Engine, Snapshot, WriteAccess};
use crate::error::Result;

/// An open database. Clones are cheap, refer to the same database, and can be sent to other threads.
///
/// Any number of threads can read while one at a time writes. The file closes when the last `Db`,
/// collection, query and iterator is dropped, or when you call [`close`](Self::close).
///
/// ```
/// use docstore::{Db, Document};
///
/// #[derive(serde::Serialize, serde::Deserialize, Document)]
/// struct Visit {
///     id: u64,
/// }
///
/// let db = Db::in_memory()?; // or Db::open("app.db")
/// let visits = db.register::<Visit>()?;
/// std::thread::spawn(move || visits.insert(&mut Visit { id: 0 })).join().unwrap()?;
/// assert_eq!(db.read(|tx| tx.collection::<Visit>()?.query().count())?, 1);
/// db.close()?;
/// # Ok::<_, docstore::Error>(())
/// ```
#[derive(Clone)]
pub struct Db(pub(super) Arc<DbInner>);

pub(super) struct DbInner {
    pub(super) engine: Engine,
    pub(super) registry: Registry,
}

impl Db {
    pub(super) fn new(engine: Engine) -> Self {
        Self(Arc::new(DbInner { engine, registry: Registry::default() }))
    }
}

impl Scope for Db {}

impl WriteScope for Db {}

impl HasSource for Db {
    fn source(&self) -> ReadSource<'_> {
        ReadSource(Origin::Latest(&self.0.engine))
    }
}

impl HasSink for Db {
    fn sink(&self) -> WriteSink<'_> {
        WriteSink { registry: &self.0.registry, writer: &self.0.engine }
    }
}

impl fmt::Debug for Db {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Db({})", self.0.engine.path().display())
    }
}

/// A read transaction, from [`Db::read`]. It sees one unchanging snapshot of the whole database.
#[derive(Clone, Copy)]
pub struct ReadTx<'a> {
    pub(super) registry: &'a Registry,
    pub(super) snapshot: &'a Arc<Snapshot>,
}

impl Scope for ReadTx<'_> {}

impl HasSource for ReadTx<'_> {
    fn source(&self) -> ReadSource<'_> {
        ReadSource(Origin::Snapshot(self.snapshot))
    }
}

/// A write transaction, from [`Db::write`] or in a [hook](crate::Hooks). It reads its own writes.
#[derive(Clone, Copy)]
pub struct WriteTx<'a> {
    pub(super) registry: &'a Registry,
    pub(super) writer: &'a dyn WriteAccess,
}

impl Scope for WriteTx<'_> {}

impl WriteScope for WriteTx<'_> {}

impl HasSource for WriteTx<'_> {
    fn source(&self) -> ReadSource<'_> {
        ReadSource(Origin::Writer(self.writer))
    }
}

impl HasSink for WriteTx<'_> {
    fn sink(&self) -> WriteSink<'_> {
        WriteSink { registry: self.registry, writer: self.writer }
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

impl WriteSink<'_> {
    /// Runs `work` in the open transaction, or in a new transaction if the scope is a `Db`.
    pub(super) fn transact<O>(&self, mut work: impl FnMut(&WriteTx<'_>) -> Result<O>) -> Result<O> {
        let mut output = None;
        self.writer.in_transaction(&mut |writer| {
            work(&WriteTx { registry: self.registry, writer }).map(|value| output = Some(value))
        })?;
        Ok(output.expect("the work ran, since it returned Ok"))
    }
}
