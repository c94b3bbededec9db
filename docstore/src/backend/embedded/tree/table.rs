//! Reads one tree, through the same interface for a snapshot and for a write transaction.

use std::hint::black_box;
use std::sync::Arc;

use redb::{ReadableTable, ReadableTableMetadata, TableDefinition};

use super::key::TreeKey;
use super::row_cache::RowCache;
use super::scan::TreeScan;
use crate::backend::embedded::bytes::{Backing, Bytes, Raw, TableEntry};
use crate::backend::embedded::error::{catch_panic, convert};
use crate::error::Result;
use crate::model::key::KeyRange;

pub(crate) type TableId = u16;

/// The table of the format version, the catalog and the id sequences.
pub(crate) const META: TableId = 0;

pub(crate) type WritableTable<'t> = redb::Table<'t, TreeKey, Raw>;

pub(crate) fn with_definition<T>(
    id: TableId,
    open: impl FnOnce(TableDefinition<'_, TreeKey, Raw>) -> T,
) -> T {
    match id {
        META => open(TableDefinition::new("docstore")),
        _ => open(TableDefinition::new(&format!("docstore.{id}"))),
    }
}

/// One tree of a snapshot.
pub(crate) struct SnapshotTree {
    pub(super) table: redb::ReadOnlyTable<TreeKey, Raw>,
    pub(super) rows: RowCache,
}

#[derive(Clone)]
pub(crate) enum Tree<'a> {
    Read(&'a SnapshotTree),
    /// Serves streams, which read each entry once, and so bypass the row cache.
    Shared(Arc<SnapshotTree>),
    Write(&'a WritableTable<'a>),
    Empty,
}

impl<'a> Tree<'a> {
    pub(crate) fn len(&self) -> Result<u64> {
        match self {
            Self::Read(tree) => tree.table.len(),
            Self::Shared(tree) => tree.table.len(),
            Self::Write(table) => table.len(),
            Self::Empty => Ok(0),
        }
        .map_err(convert)
    }

    /// Returns the total size of the table's pages in bytes. This reads every page.
    pub(crate) fn size(&self) -> Result<u64> {
        catch_panic(|| {
            let stats = match self {
                Self::Read(tree) => tree.table.stats(),
                Self::Shared(tree) => tree.table.stats(),
                Self::Write(table) => table.stats(),
                Self::Empty => return Ok(0),
            };
            let stats = stats.map_err(convert)?;
            Ok(stats.stored_bytes() + stats.metadata_bytes() + stats.fragmented_bytes())
        })
    }

    #[inline]
    pub(crate) fn get(&self, key: &[u8]) -> Result<Option<Bytes<'a>>> {
        let Self::Read(SnapshotTree { rows, .. }) = *self else { return self.search(key) };
        if let Some(value) = rows.get(key) {
            return Ok(Some(Bytes(Backing::Borrowed(value))));
        }
        self.search(key).inspect(|found| found.iter().for_each(|value| rows.offer(key, value)))
    }

    fn search(&self, key: &[u8]) -> Result<Option<Bytes<'a>>> {
        catch_panic(|| {
            let found = match self {
                Self::Read(tree) => tree.table.get(key).map(|found| found.map(Backing::Page)),
                Self::Shared(tree) => tree.table.get_owned(key).map(|f| f.map(Backing::Owned)),
                Self::Write(table) => table.get(key).map(|found| found.map(Backing::Page)),
                Self::Empty => Ok(None),
            };
            let found = found.map_err(convert)?.map(Bytes);
            // Slicing the page panics if its offsets are damaged, so do it inside `catch_panic`.
            black_box(found.as_deref());
            Ok(found)
        })
    }

    /// Returns the first entry whose key is at least `key`.
    pub(crate) fn first_from(&self, key: &[u8]) -> Result<Option<TableEntry<'a>>> {
        self.scan(KeyRange::Span { start: key.to_vec(), end: None }, false)
            .find(&mut |_, _| Ok(true))
    }

    pub(crate) fn scan(&self, range: KeyRange, backward: bool) -> TreeScan<'a> {
        TreeScan::new(self.clone(), Some(range), backward)
    }
}
