//! The settings of an open database. None is stored in the file.

use std::path::Path;

use super::handle::Db;
use crate::backend::{Durability, Store, StoreSettings};
use crate::engine::Engine;
use crate::error::Result;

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
    exclusive: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            cache_size: 256 << 20,
            durability: Durability::Immediate,
            max_document_size: 64 << 20,
            verify_on_open: false,
            read_only: false,
            exclusive: false,
        }
    }
}

impl Options {
    /// Sets how many bytes of the file may be kept in memory. The default is 256 MiB.
    pub fn cache_size(self, bytes: usize) -> Self {
        Self { cache_size: bytes, ..self }
    }

    /// Sets when writes reach the disk. The default is [`Durability::Immediate`].
    pub fn durability(self, durability: Durability) -> Self {
        Self { durability, ..self }
    }

    /// Sets the size of the largest document that may be written, in encoded bytes. The default is 64
    /// MiB, and a setting above 1 GiB counts as 1 GiB. Reading has no limit.
    pub fn max_document_size(self, bytes: usize) -> Self {
        Self { max_document_size: bytes.min(1 << 30), ..self }
    }

    /// Sets whether to verify every page's checksum on opening, and refuse a damaged file with
    /// [`Error::Corrupt`](crate::Error::Corrupt). Turn this on for a file that came from elsewhere.
    ///
    /// This reads the whole file, so it is off by default. Even then, a file of up to 32 MiB is verified
    /// when it is opened for writing. If such a file is damaged, it can be read, but writes fail.
    pub fn verify_on_open(self, verify: bool) -> Self {
        Self { verify_on_open: verify, ..self }
    }

    /// Sets whether to open the file without ever changing it. The file must then exist, and a write
    /// fails with [`Error::ReadOnly`](crate::Error::ReadOnly).
    ///
    /// Another process may write to the file meanwhile, and each read sees its latest commit. A file left
    /// by a crash is recovered in memory, and no writer can open it until this database is closed.
    pub fn read_only(self, read_only: bool) -> Self {
        Self { read_only, ..self }
    }

    /// Sets whether a writer keeps other processes from reading the file. A commit then takes one disk
    /// sync instead of two. This is off by default, and [`Durability::Deferred`] turns it on.
    pub fn exclusive(self, exclusive: bool) -> Self {
        Self { exclusive, ..self }
    }

    /// Like [`Db::open`], with these settings.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Db> {
        self.start(Some(path.as_ref()))
    }

    /// Like [`Db::in_memory`], with these settings, except those that are about a file.
    pub fn in_memory(&self) -> Result<Db> {
        self.start(None)
    }

    fn start(&self, path: Option<&Path>) -> Result<Db> {
        self.start_on(Store::open(path, self.settings())?)
    }

    pub(crate) fn settings(&self) -> StoreSettings {
        let Self { cache_size, verify_on_open: verify, read_only, .. } = *self;
        // Deferred writes are not on the disk yet, so redb could not show them to other processes.
        let exclusive = self.exclusive || self.durability == Durability::Deferred;
        StoreSettings { cache_size, verify, read_only, exclusive }
    }

    pub(crate) fn start_on(&self, store: Store) -> Result<Db> {
        let engine = Engine::new(store, self.durability, self.max_document_size);
        engine.upgrade_format()?;
        // This also reads the catalog, so damage to it is reported here and not at the first use.
        engine.rebuild_schemaless_indexes()?;
        Ok(Db::new(engine))
    }
}
