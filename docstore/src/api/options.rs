//! The settings of an open database. None is stored in the file.

use std::path::Path;

use super::handle::Db;
use crate::engine::Engine;
use crate::error::Result;
use crate::storage::{Durability, Settings, Store};

/// Settings for opening a database, from [`Db::options`].
///
/// ```
/// use docstore::{Db, Durability};
///
/// let db = Db::options().cache_size(32 << 20).durability(Durability::Deferred).in_memory()?;
/// # Ok::<_, docstore::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    cache_size: usize,
    durability: Durability,
    max_document_size: usize,
    verify_on_open: bool,
    read_only: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            cache_size: 256 << 20,
            durability: Durability::Immediate,
            max_document_size: 64 << 20,
            verify_on_open: false,
            read_only: false,
        }
    }
}

impl Options {
    /// The most bytes of the file to keep in memory. The default is 256 MiB.
    pub fn cache_size(self, bytes: usize) -> Self {
        Self { cache_size: bytes, ..self }
    }

    /// When writes reach the disk. The default is [`Durability::Immediate`].
    pub fn durability(self, durability: Durability) -> Self {
        Self { durability, ..self }
    }

    /// The largest document that may be written, in encoded bytes. The default is 64 MiB, and
    /// a setting above 1 GiB counts as 1 GiB. Reading has no limit.
    pub fn max_document_size(self, bytes: usize) -> Self {
        Self { max_document_size: bytes.min(1 << 30), ..self }
    }

    /// Whether to check the checksum of every page before using the file, and refuse a damaged
    /// one with [`Error::Corrupt`](crate::Error::Corrupt). It reads the whole file, so it is off
    /// by default. Turn it on for a file that came from elsewhere.
    pub fn verify_on_open(self, verify: bool) -> Self {
        Self { verify_on_open: verify, ..self }
    }

    /// Whether to leave the file just as it is. It must then exist, others may read it meanwhile,
    /// and a write fails with [`Error::ReadOnly`](crate::Error::ReadOnly). A file that was not
    /// closed is recovered in memory.
    pub fn read_only(self, read_only: bool) -> Self {
        Self { read_only, ..self }
    }

    /// Like [`Db::open`], with these settings.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Db> {
        self.start(Some(path.as_ref()))
    }

    /// Like [`Db::in_memory`], with these settings.
    pub fn in_memory(&self) -> Result<Db> {
        self.start(None)
    }

    fn start(&self, path: Option<&Path>) -> Result<Db> {
        let Self { cache_size, verify_on_open: verify, read_only, .. } = *self;
        let store = Store::open(path, Settings { cache_size, verify, read_only })?;
        let engine = Engine::new(store, self.durability, self.max_document_size);
        // A damaged catalog shows now, and not at the first use.
        engine.snapshot()?;
        Ok(Db::new(engine))
    }
}
