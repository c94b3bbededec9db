//! redb's handle of an open database, and how it is configured.

use std::sync::Arc;
use std::time::Duration;

use redb::{
    Builder, ConcurrencyMode, Database, ReadOnlyDatabase, ReadTransaction, ReadableDatabase,
};

use super::error::convert;
use super::file::{DatabaseFile, WriterFile};
use crate::error::Result;

#[derive(Clone, Copy, Debug)]
pub(crate) struct StoreSettings {
    pub(crate) cache_size: usize,
    /// Refuse the file if any page fails its checksum.
    pub(crate) verify: bool,
    pub(crate) read_only: bool,
    /// With `read_only`, read the commits before the damage if the log is damaged.
    pub(crate) salvage: bool,
    pub(crate) sharing: Sharing,
    pub(crate) busy_timeout: Duration,
}

/// Whom a writer lets open the file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sharing {
    Nobody,
    Readers,
    Writers,
}

impl StoreSettings {
    /// Returns the settings of a writer that neither shares nor verifies its file.
    pub(crate) const fn exclusive(cache_size: usize) -> Self {
        let (sharing, busy_timeout) = (Sharing::Nobody, Duration::ZERO);
        Self { cache_size, verify: false, read_only: false, salvage: false, sharing, busy_timeout }
    }

    /// Returns the part of a writer's cache that holds rows. Where other processes write, a snapshot is
    /// too short-lived to profit from them.
    pub(super) fn row_cache_size(&self) -> usize {
        if self.sharing == Sharing::Writers { 0 } else { self.cache_size / 8 }
    }

    /// Returns the part of a writer's cache that holds redb's pages.
    pub(super) fn page_cache_size(&self) -> usize {
        self.cache_size - self.row_cache_size()
    }
}

pub(super) fn builder(cache_size: usize, mode: ConcurrencyMode) -> Builder {
    let mut builder = Builder::new();
    builder.set_cache_size(cache_size).set_concurrency_mode(mode);
    builder
}

pub(super) enum RedbHandle {
    /// A database in memory has no `WriterFile`.
    Writable(Database, Option<WriterFile>),
    /// Follows the commits of other processes.
    ReadOnly(ReadOnlyDatabase),
    /// Recovered from a crash in an `Overlay`, which leaves the file unchanged. It is only read.
    Recovered(Database),
    /// It was opened to write, but a page fails its checksum.
    Damaged(ReadOnlyDatabase),
}

impl RedbHandle {
    pub(super) fn begin_read(&self) -> Result<ReadTransaction> {
        match self {
            Self::Writable(database, _) | Self::Recovered(database) => database.begin_read(),
            Self::ReadOnly(database) | Self::Damaged(database) => database.begin_read(),
        }
        .map_err(convert)
    }

    pub(super) fn close(self) -> Result<()> {
        match self {
            Self::Writable(database, _) | Self::Recovered(database) => database.close(),
            Self::ReadOnly(database) | Self::Damaged(database) => database.close(),
        }
        .map_err(convert)
    }
}

/// An open database and its file. An in-memory database has no file.
pub(super) struct Connection {
    pub(super) database: RedbHandle,
    pub(super) file: Option<Arc<DatabaseFile>>,
}
