//! Where a collection's operations run: each in its own transaction, or in one that is open.

use std::ops::Deref;
use std::sync::Arc;

use crate::declare::Registry;
use crate::engine::{CollectionReader, Engine, Snapshot, WriteAccess};
use crate::error::Result;

/// What a [`Collection`](crate::Collection) reads from: a [`Db`](crate::Db), a
/// [`ReadTx`](crate::ReadTx) or a [`WriteTx`](crate::WriteTx).
///
/// A function that takes `&Collection<T, impl Scope>` works both inside and outside transactions.
pub trait Scope: Clone + sealed::HasSource {}

/// A [`Scope`] that can also write: a [`Db`](crate::Db) or a [`WriteTx`](crate::WriteTx).
#[diagnostic::on_unimplemented(note = "to write in a transaction, start it with `db.write`")]
pub trait WriteScope: Scope + sealed::HasSink {}

pub(super) mod sealed {
    pub trait HasSource {
        fn source(&self) -> super::ReadSource<'_>;
    }

    pub trait HasSink {
        fn sink(&self) -> super::WriteSink<'_>;
    }
}

/// The name of a collection. A typed collection must exist, while a missing raw one reads as empty.
#[derive(Clone)]
pub(crate) enum Name {
    Typed(&'static str),
    Raw(Arc<str>),
}

impl Deref for Name {
    type Target = str;

    fn deref(&self) -> &str {
        match self {
            Self::Typed(name) => name,
            Self::Raw(name) => name,
        }
    }
}

/// What a write needs: the registered types, and access to a writer.
pub struct WriteSink<'a> {
    pub(super) registry: &'a Registry,
    pub(super) writer: &'a dyn WriteAccess,
}

/// A callback that reads one collection.
pub(super) type ReadFn<'a, O> = dyn FnMut(&CollectionReader<'_>) -> Result<O> + 'a;

/// Encodes an id as a key. A raw id can be encoded only once its collection's kind of id is known.
pub(super) type KeyFn<'a> = dyn Fn(&CollectionReader<'_>) -> Result<Vec<u8>> + 'a;

/// Where a read finds its data: in the latest commit, a fixed snapshot or an open write transaction.
pub struct ReadSource<'a>(pub(super) Origin<'a>);

pub(super) enum Origin<'a> {
    Latest(&'a Engine),
    Snapshot(&'a Arc<Snapshot>),
    Writer(&'a dyn WriteAccess),
}

impl ReadSource<'_> {
    pub(super) fn read<O>(self, collection: &str, work: &mut ReadFn<'_, O>) -> Result<O> {
        let mut output = None;
        self.visit(collection, &mut |reader| {
            output = Some(work(reader)?);
            Ok(())
        })?;
        Ok(output.expect("the work ran, since it returned Ok"))
    }

    /// The non-generic part of `read`, which is compiled only once.
    fn visit(self, collection: &str, work: &mut ReadFn<'_, ()>) -> Result<()> {
        match self.0 {
            Origin::Latest(engine) => work(&engine.snapshot()?.reader(collection)?),
            Origin::Snapshot(snapshot) => work(&snapshot.reader(collection)?),
            Origin::Writer(writer) => {
                writer.access(&mut |writer| work(&writer.reader(collection)?))
            }
        }
    }

    /// Like `read`, but a raw collection need not exist.
    pub(super) fn read_named<O>(self, name: &Name, work: &mut ReadFn<'_, O>) -> Result<O> {
        let Name::Raw(name) = name else { return self.read(name, work) };
        match self.0 {
            Origin::Latest(engine) => work(&engine.snapshot()?.reader_or_empty(name)?),
            Origin::Snapshot(snapshot) => work(&snapshot.reader_or_empty(name)?),
            Origin::Writer(writer) => writer.with(|writer| work(&writer.reader_or_empty(name)?)),
        }
    }

    /// Returns the snapshot to read, or `None` inside a write transaction.
    pub(super) fn snapshot(self) -> Result<Option<Arc<Snapshot>>> {
        match self.0 {
            Origin::Latest(engine) => engine.snapshot().map(Some),
            Origin::Snapshot(snapshot) => Ok(Some(Arc::clone(snapshot))),
            Origin::Writer(_) => Ok(None),
        }
    }
}
