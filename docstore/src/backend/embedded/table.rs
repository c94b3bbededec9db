//! Reads a table, through the same interface for a snapshot and for a write transaction.

use std::hint::black_box;
use std::ops::Deref;
use std::sync::Arc;

use redb::{
    AccessGuard, OwnedAccessGuard, OwnedRange, ReadableTable, ReadableTableMetadata,
    TableDefinition,
};

use super::error::{catch_panic, convert};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;

pub(crate) type TableId = u16;

/// The table of the format version, the catalog and the id sequences.
pub(crate) const META: TableId = 0;

type Raw = &'static [u8];
pub(super) type ReadOnlyTable = redb::ReadOnlyTable<Raw, Raw>;
pub(super) type WritableTable<'t> = redb::Table<'t, Raw, Raw>;

pub(super) fn with_definition<T>(
    id: TableId,
    open: impl FnOnce(TableDefinition<'_, Raw, Raw>) -> T,
) -> T {
    match id {
        META => open(TableDefinition::new("docstore")),
        _ => open(TableDefinition::new(&format!("docstore.{id}"))),
    }
}

/// A key or a value, borrowed from its page where possible.
pub(crate) struct Bytes<'a>(Backing<'a>);

enum Backing<'a> {
    Page(AccessGuard<'a, Raw>),
    Owned(OwnedAccessGuard<Raw>),
    Copied(Vec<u8>),
}

impl Deref for Bytes<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            Backing::Page(guard) => guard.value(),
            Backing::Owned(guard) => guard.value(),
            Backing::Copied(bytes) => bytes,
        }
    }
}

impl From<Vec<u8>> for Bytes<'_> {
    fn from(bytes: Vec<u8>) -> Self {
        Self(Backing::Copied(bytes))
    }
}

pub(crate) struct TableEntry<'a> {
    pub(crate) key: Bytes<'a>,
    pub(crate) value: Bytes<'a>,
}

#[derive(Clone)]
pub(crate) struct Table<'a>(pub(super) TableHandle<'a>);

#[derive(Clone)]
pub(super) enum TableHandle<'a> {
    Read(&'a ReadOnlyTable),
    Shared(Arc<ReadOnlyTable>),
    Write(&'a WritableTable<'a>),
    Empty,
}

impl<'a> Table<'a> {
    /// Stands in for a table that does not exist.
    pub(crate) const EMPTY: Self = Self(TableHandle::Empty);

    pub(crate) fn len(&self) -> Result<u64> {
        match &self.0 {
            TableHandle::Read(table) => table.len(),
            TableHandle::Shared(table) => table.len(),
            TableHandle::Write(table) => table.len(),
            TableHandle::Empty => Ok(0),
        }
        .map_err(convert)
    }

    /// Returns the total size of the table's pages in bytes. This reads every page.
    pub(crate) fn size(&self) -> Result<u64> {
        catch_panic(|| {
            let stats = match &self.0 {
                TableHandle::Read(table) => table.stats(),
                TableHandle::Shared(table) => table.stats(),
                TableHandle::Write(table) => table.stats(),
                TableHandle::Empty => return Ok(0),
            };
            let stats = stats.map_err(convert)?;
            Ok(stats.stored_bytes() + stats.metadata_bytes() + stats.fragmented_bytes())
        })
    }

    pub(crate) fn get(&self, key: &[u8]) -> Result<Option<Bytes<'a>>> {
        catch_panic(|| {
            let found = match &self.0 {
                TableHandle::Read(table) => table.get(key).map(|found| found.map(Backing::Page)),
                TableHandle::Shared(table) => table.get_owned(key).map(|f| f.map(Backing::Owned)),
                TableHandle::Write(table) => table.get(key).map(|found| found.map(Backing::Page)),
                TableHandle::Empty => Ok(None),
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
    pub(super) fn first_from(&self, key: &[u8]) -> Result<Option<TableEntry<'a>>> {
        self.scan(vec![KeyRange::Span { start: key.to_vec(), end: None }], false).next()
    }

    /// Returns a scan of the ranges, which must be in ascending order and must not overlap.
    pub(crate) fn scan(&self, mut ranges: Vec<KeyRange>, backward: bool) -> Scan<'a> {
        if !backward {
            ranges.reverse();
        }
        Scan { table: self.clone(), ranges, cursor: None, backward, is_broken: false }
    }

    fn cursor(&self, range: &KeyRange) -> Result<Cursor<'a>> {
        let bounds = range.bounds();
        match &self.0 {
            TableHandle::Read(table) => table.range(bounds).map(Cursor::Borrowed),
            TableHandle::Shared(table) => table.range_owned(bounds).map(Cursor::Shared),
            TableHandle::Write(table) => table.range(bounds).map(Cursor::Borrowed),
            TableHandle::Empty => Ok(Cursor::Empty),
        }
        .map_err(convert)
    }
}

enum Cursor<'a> {
    Borrowed(redb::Range<'a, Raw, Raw>),
    Shared(OwnedRange<Raw, Raw>),
    Empty,
}

pub(crate) struct Scan<'a> {
    table: Table<'a>,
    /// The ranges still to visit. The last is the current range.
    ranges: Vec<KeyRange>,
    cursor: Option<Cursor<'a>>,
    backward: bool,
    /// Whether the last error came from the B-tree rather than from one entry, so the scan cannot
    /// resume.
    is_broken: bool,
}

impl<'a> Scan<'a> {
    pub(crate) fn next(&mut self) -> Result<Option<TableEntry<'a>>> {
        self.find(|_, _| Ok(true))
    }

    pub(crate) fn is_broken(&self) -> bool {
        self.is_broken
    }

    /// Skips up to `count` entries, and returns how many were skipped.
    pub(crate) fn skip(&mut self, count: usize) -> Result<usize> {
        let mut skipped = 0;
        if count > 0 {
            self.find(|_, _| {
                skipped += 1;
                Ok(skipped == count)
            })?;
        }
        Ok(skipped)
    }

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
                            None => return Ok(None),
                            Some(KeyRange::Point(key)) => {
                                if let Some(value) = self.table.get(&key)?
                                    && accept(&key, &value)?
                                {
                                    return Ok(Some(TableEntry { key: key.into(), value }));
                                }
                            }
                            Some(range) if range.is_empty() => {}
                            Some(range) => {
                                self.cursor = Some(self.table.cursor(&range)?);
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

    /// Skips the remaining keys that start with `prefix`, as the last returned key must. Returns a scan
    /// of all the keys with that prefix, in the opposite direction.
    pub(crate) fn split_off_reversed(&mut self, prefix: &[u8]) -> Self {
        let skipped = KeyRange::prefix(prefix.to_vec());
        if self.cursor.take().is_some()
            && let Some(current) = self.ranges.last_mut()
        {
            current.trim_through(prefix, self.backward);
        }
        self.table.scan(vec![skipped], !self.backward)
    }
}
