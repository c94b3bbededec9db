//! Reads one tree, through the same interface for a snapshot and for a write transaction.

use std::hint::black_box;
use std::sync::Arc;

use redb::{OwnedRange, ReadableTable, ReadableTableMetadata, TableDefinition};

use crate::backend::embedded::bytes::{Backing, Bytes, Raw, TableEntry};
use crate::backend::embedded::error::{catch_panic, convert};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;

pub(crate) type TableId = u16;

/// The table of the format version, the catalog and the id sequences.
pub(crate) const META: TableId = 0;

pub(crate) type ReadOnlyTable = redb::ReadOnlyTable<Raw, Raw>;
pub(crate) type WritableTable<'t> = redb::Table<'t, Raw, Raw>;

pub(crate) fn with_definition<T>(
    id: TableId,
    open: impl FnOnce(TableDefinition<'_, Raw, Raw>) -> T,
) -> T {
    match id {
        META => open(TableDefinition::new("docstore")),
        _ => open(TableDefinition::new(&format!("docstore.{id}"))),
    }
}

#[derive(Clone)]
pub(crate) enum Tree<'a> {
    Read(&'a ReadOnlyTable),
    Shared(Arc<ReadOnlyTable>),
    Write(&'a WritableTable<'a>),
    Empty,
}

impl<'a> Tree<'a> {
    pub(crate) fn len(&self) -> Result<u64> {
        match self {
            Self::Read(table) => table.len(),
            Self::Shared(table) => table.len(),
            Self::Write(table) => table.len(),
            Self::Empty => Ok(0),
        }
        .map_err(convert)
    }

    /// Returns the total size of the table's pages in bytes. This reads every page.
    pub(crate) fn size(&self) -> Result<u64> {
        catch_panic(|| {
            let stats = match self {
                Self::Read(table) => table.stats(),
                Self::Shared(table) => table.stats(),
                Self::Write(table) => table.stats(),
                Self::Empty => return Ok(0),
            };
            let stats = stats.map_err(convert)?;
            Ok(stats.stored_bytes() + stats.metadata_bytes() + stats.fragmented_bytes())
        })
    }

    pub(crate) fn get(&self, key: &[u8]) -> Result<Option<Bytes<'a>>> {
        catch_panic(|| {
            let found = match self {
                Self::Read(table) => table.get(key).map(|found| found.map(Backing::Page)),
                Self::Shared(table) => table.get_owned(key).map(|f| f.map(Backing::Owned)),
                Self::Write(table) => table.get(key).map(|found| found.map(Backing::Page)),
                Self::Empty => Ok(None),
            };
            let found = found.map_err(convert)?.map(Bytes);
            // Slicing the page panics if its offsets are damaged, so do it inside `catch_panic`.
            let value = found.as_deref().unwrap_or_default();
            // Prefetch the first cache lines, which a decoder would otherwise wait for one by one.
            black_box(value.iter().step_by(64).take(8).fold(0, |all, byte| all | byte));
            Ok(found)
        })
    }

    /// Returns the first entry whose key is at least `key`.
    pub(crate) fn first_from(&self, key: &[u8]) -> Result<Option<TableEntry<'a>>> {
        self.scan(vec![KeyRange::Span { start: key.to_vec(), end: None }], false)
            .find(|_, _| Ok(true))
    }

    /// Returns a scan of the ranges, which must be in ascending order and must not overlap.
    pub(crate) fn scan(&self, mut ranges: Vec<KeyRange>, backward: bool) -> TreeScan<'a> {
        if !backward {
            ranges.reverse();
        }
        TreeScan { tree: self.clone(), ranges, cursor: None, backward, is_broken: false }
    }

    fn cursor(&self, range: &KeyRange) -> Result<Cursor<'a>> {
        let bounds = range.bounds();
        match self {
            Self::Read(table) => table.range(bounds).map(Cursor::Borrowed),
            Self::Shared(table) => table.range_owned(bounds).map(Cursor::Shared),
            Self::Write(table) => table.range(bounds).map(Cursor::Borrowed),
            Self::Empty => Ok(Cursor::Empty),
        }
        .map_err(convert)
    }
}

enum Cursor<'a> {
    Borrowed(redb::Range<'a, Raw, Raw>),
    Shared(OwnedRange<Raw, Raw>),
    Empty,
}

pub(crate) struct TreeScan<'a> {
    pub(crate) tree: Tree<'a>,
    /// The ranges still to visit. The last is the current range.
    ranges: Vec<KeyRange>,
    cursor: Option<Cursor<'a>>,
    pub(crate) backward: bool,
    /// Whether the last error came from the B-tree rather than from one entry, so the scan cannot
    /// resume.
    pub(crate) is_broken: bool,
}

impl<'a> TreeScan<'a> {
    /// Advances to the next entry whose key and value `accept` returns true for, and returns that entry.
    pub(crate) fn find(
        &mut self,
        mut accept: impl FnMut(&[u8], &[u8]) -> Result<bool>,
    ) -> Result<Option<TableEntry<'a>>> {
        macro_rules! search {
            ($entries:ident, $backing:path) => {
                while let Some(entry) =
                    if self.backward { $entries.next_back() } else { $entries.next() }
                {
                    let (key, value) = entry.map_err(convert)?;
                    let found = key.value();
                    // Callers rely on each key having the range's prefix, and resume after the last key.
                    if self.ranges.last().is_some_and(|range| !range.contains(found)) {
                        return Err(Error::corrupt("the keys of a page are out of order"));
                    }
                    self.is_broken = false;
                    if accept(found, value.value())? {
                        let (key, value) = (Bytes($backing(key)), Bytes($backing(value)));
                        return Ok(Some(TableEntry { key, value }));
                    }
                    self.is_broken = true;
                }
            };
        }

        self.is_broken = true;
        catch_panic(|| {
            loop {
                match &mut self.cursor {
                    Some(Cursor::Borrowed(entries)) => search!(entries, Backing::Page),
                    Some(Cursor::Shared(entries)) => search!(entries, Backing::Owned),
                    Some(Cursor::Empty) => {}
                    None => {
                        match self.ranges.pop() {
                            None => {
                                self.is_broken = false;
                                return Ok(None);
                            }
                            Some(KeyRange::Point(key)) => {
                                if let Some(value) = self.tree.get(&key)?
                                    && accept(&key, &value)?
                                {
                                    self.is_broken = false;
                                    return Ok(Some(TableEntry { key: key.into(), value }));
                                }
                            }
                            Some(range) if range.is_empty() => {}
                            Some(range) => {
                                self.cursor = Some(self.tree.cursor(&range)?);
                                self.ranges.push(range);
                            }
                        }
                        continue;
                    }
                }
                self.cursor = None;
                self.ranges.pop();
            }
        })
    }

    /// Skips the remaining keys that start with `prefix`, as the last returned key must.
    pub(crate) fn skip_prefix(&mut self, prefix: &[u8]) {
        if self.cursor.take().is_some()
            && let Some(current) = self.ranges.last_mut()
        {
            current.trim_through(prefix, self.backward);
        }
    }
}
