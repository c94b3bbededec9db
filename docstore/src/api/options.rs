//! The settings of an open database. None is stored in the file.

use std::io;
use std::path::Path;
use std::time::Duration;

use super::handle::Db;
use crate::backend::{Durability, Sharing, Store, StoreSettings};
use crate::engine::Engine;
use crate::error::{Error, Result};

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
    salvage: bool,
    exclusive: bool,
    multi_process: bool,
    busy_timeout: Duration,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            cache_size: 256 << 20,
            durability: Durability::Immediate,
            max_document_size: 64 << 20,
            verify_on_open: false,
            read_only: false,
            salvage: false,
            exclusive: false,
            multi_process: false,
            busy_timeout: Duration::from_secs(5),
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
    /// Other processes may write to the file meanwhile, and each read sees their latest commit. A reader
    /// never keeps a writer from opening the file.
    pub fn read_only(self, read_only: bool) -> Self {
        Self { read_only, ..self }
    }

    /// Sets whether to open a file whose log is damaged, instead of failing with
    /// [`Error::Corrupt`](crate::Error::Corrupt). The file is then [read-only](Self::read_only), and
    /// reads see an older state: the commits from the damaged one on are missing.
    pub fn salvage(self, salvage: bool) -> Self {
        Self { salvage, ..self }
    }

    /// Sets whether a writer keeps other processes from opening the file to read it. This is off by
    /// default, and [`Durability::Deferred`] turns it on, unless `multi_process` is on.
    pub fn exclusive(self, exclusive: bool) -> Self {
        Self { exclusive, ..self }
    }

    /// Sets whether other processes may write to the file too. Each of them must turn this on, and their
    /// write transactions then take turns. It is off by default, and cannot be combined with `exclusive`.
    ///
    /// Each read then has to check the file for new commits, which takes two system calls.
    pub fn multi_process(self, multi_process: bool) -> Self {
        Self { multi_process, ..self }
    }

    /// Sets how long a write waits for its turn with [`multi_process`](Self::multi_process), before it
    /// fails with [`Error::Locked`](crate::Error::Locked). The default is 5 seconds.
    pub fn busy_timeout(self, timeout: Duration) -> Self {
        Self { busy_timeout: timeout, ..self }
    }

    /// Like [`Db::open`], with these settings.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Db> {
        let path = path.as_ref();
        if self.exclusive && self.multi_process && !self.read_only {
            let reason = "the options exclusive and multi_process are both on; turn one off";
            let cause = io::Error::new(io::ErrorKind::InvalidInput, reason);
            return Err(Error::Io { action: format!("cannot open {}", path.display()), cause });
        }
        self.start(Some(path))
    }

    /// Like [`Db::in_memory`], with these settings, except those that are about a file.
    pub fn in_memory(&self) -> Result<Db> {
        self.start(None)
    }

    fn start(&self, path: Option<&Path>) -> Result<Db> {
        self.start_on(Store::open(path, self.settings())?)
    }

    pub(crate) fn settings(&self) -> StoreSettings {
        let Self { cache_size, verify_on_open: verify, salvage, busy_timeout, .. } = *self;
        let sharing = match self {
            Self { multi_process: true, .. } => Sharing::Writers,
            Self { exclusive: true, .. } | Self { durability: Durability::Deferred, .. } => {
                Sharing::Nobody
            }
            _ => Sharing::Readers,
        };
        StoreSettings {
            cache_size,
            verify,
            read_only: self.read_only || salvage,
            salvage,
            sharing,
            busy_timeout,
        }
    }

    pub(crate) fn start_on(&self, store: Store) -> Result<Db> {
        let engine = Engine::new(store, self.durability, self.max_document_size);
        engine.upgrade_format()?;
        // This also reads the catalog, so damage to it is reported here and not at the first use.
        engine.rebuild_schemaless_indexes()?;
        Ok(Db::new(engine))
    }
}
