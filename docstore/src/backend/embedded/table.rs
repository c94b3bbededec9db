//! Reading a table, in the same way from a snapshot and from a write transaction.

use std::hint::black_box;
use std::ops::Deref;
use std::sync::Arc;

use redb::{
    AccessGuard, OwnedAccessGuard, OwnedRange, ReadableTable, ReadableTableMetadata,
    TableDefinition,
};

use super::error::{convert, guarded};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;

pub(crate) type TableId = u16;

/// The table of the format version, the catalog and the id sequences.
pub(crate) const META: TableId = 0;

type Raw = &'static [u8];
pub(super) type ReadOnly = redb::ReadOnlyTable<Raw, Raw>;
pub(super) type Writable<'t> = redb::Table<'t, Raw, Raw>;

pub(super) fn with_definition<T>(
    id: TableId,
    open: impl FnOnce(TableDefinition<'_, Raw, Raw>) -> T,
) -> T {
    match id {
        META => open(TableDefinition::new("docstore")),
        _ => open(TableDefinition::new(&format!("docstore.{id}"))),
    }
}

/// A key or a value, left in its page where possible.
pub(crate) struct Bytes<'a>(Holder<'a>);

enum Holder<'a> {
    Page(AccessGuard<'a, Raw>),
    SharedPage(OwnedAccessGuard<Raw>),
    Copied(Vec<u8>),
}

impl Deref for Bytes<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            Holder::Page(guard) => guard.value(),
            Holder::SharedPage(guard) => guard.value(),
            Holder::Copied(bytes) => bytes,
        }
    }
}

impl From<Vec<u8>> for Bytes<'_> {
    fn from(bytes: Vec<u8>) -> Self {
        Self(Holder::Copied(bytes))
    }
}

pub(crate) struct Entry<'a> {
    pub(crate) key: Bytes<'a>,
    pub(crate) value: Bytes<'a>,
}

#[derive(Clone)]
pub(crate) struct Table<'a>(Access<'a>);

#[derive(Clone)]
enum Access<'a> {
    Read(&'a ReadOnly),
    Shared(Arc<ReadOnly>),
    Write(&'a Writable<'a>),
    Empty,
}

impl<'a> Table<'a> {
    /// Stands for one that does not exist.
    pub(crate) const EMPTY: Self = Self(Access::Empty);

    pub(super) fn read(table: &'a ReadOnly) -> Self {
        Self(Access::Read(table))
    }

    pub(super) fn shared(table: Arc<ReadOnly>) -> Self {
        Self(Access::Shared(table))
    }

    pub(super) fn write(table: &'a Writable<'a>) -> Self {
        Self(Access::Write(table))
    }

    pub(crate) fn len(&self) -> Result<u64> {
        match &self.0 {
            Access::Read(table) => table.len(),
            Access::Shared(table) => table.len(),
            Access::Write(table) => table.len(),
            Access::Empty => Ok(0),
        }
        .map_err(convert)
    }

    /// The bytes of its pages. It reads them all.
    pub(crate) fn size(&self) -> Result<u64> {
        guarded(|| {
            let stats = match &self.0 {
                Access::Read(table) => table.stats(),
                Access::Shared(table) => table.stats(),
                Access::Write(table) => table.stats(),
                Access::Empty => return Ok(0),
            };
            let stats = stats.map_err(convert)?;
            Ok(stats.stored_bytes() + stats.metadata_bytes() + stats.fragmented_bytes())
        })
    }

    pub(crate) fn get(&self, key: &[u8]) -> Result<Option<Bytes<'a>>> {
        guarded(|| {
            let found = match &self.0 {
                Access::Read(table) => table.get(key).map(|found| found.map(Holder::Page)),
                Access::Shared(table) => table.get_owned(key).map(|f| f.map(Holder::SharedPage)),
                Access::Write(table) => table.get(key).map(|found| found.map(Holder::Page)),
                Access::Empty => Ok(None),
            };
            let found = found.map_err(convert)?.map(Bytes);
            // Slicing the page panics if its offsets are damaged: let that happen in here.
            let value = found.as_deref().unwrap_or_default();
            // A decoder would wait for these cache lines one after another.
            black_box(value.iter().step_by(64).take(8).fold(0, |all, byte| all | byte));
            Ok(found)
        })
    }

    /// The first entry whose key is not below `key`.
    pub(super) fn first_from(&self, key: &[u8]) -> Result<Option<Entry<'a>>> {
        self.scan(vec![KeyRange::Span { start: key.to_vec(), end: None }], false).next()
    }

    /// Visits the ranges, which must be in order and apart, from either end.
    pub(crate) fn scan(&self, mut ranges: Vec<KeyRange>, backward: bool) -> Scan<'a> {
        if !backward {
            ranges.reverse();
        }
        Scan { table: self.clone(), ranges, cursor: None, backward, is_lost: false }
    }

    fn cursor(&self, range: &KeyRange) -> Result<Cursor<'a>> {
        let bounds = range.bounds();
        match &self.0 {
            Access::Read(table) => table.range(bounds).map(Cursor::Borrowed),
            Access::Shared(table) => table.range_owned(bounds).map(Cursor::Shared),
            Access::Write(table) => table.range(bounds).map(Cursor::Borrowed),
            Access::Empty => Ok(Cursor::Empty),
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
    /// What is left to visit. The last is the current one.
    ranges: Vec<KeyRange>,
    cursor: Option<Cursor<'a>>,
    backward: bool,
    /// A failure came from the tree and not from one entry, so it cannot go on.
    is_lost: bool,
}

impl<'a> Scan<'a> {
    pub(crate) fn next(&mut self) -> Result<Option<Entry<'a>>> {
        self.find(|_, _| Ok(true))
    }

    pub(crate) fn is_lost(&self) -> bool {
        self.is_lost
    }

    /// Passes over up to `count` entries, and says how many there were.
    pub(crate) fn skip(&mut self, count: usize) -> Result<usize> {
        let mut passed = 0;
        if count > 0 {
            self.find(|_, _| {
                passed += 1;
                Ok(passed == count)
            })?;
        }
        Ok(passed)
    }

    /// Moves to the next entry whose key and value `wanted` accepts.
    pub(crate) fn find(
        &mut self,
        mut wanted: impl FnMut(&[u8], &[u8]) -> Result<bool>,
    ) -> Result<Option<Entry<'a>>> {
        macro_rules! search {
            ($entries:ident, $holder:path) => {
                while let Some(entry) =
                    if self.backward { $entries.next_back() } else { $entries.next() }
                {
                    let (key, value) = entry.map_err(convert)?;
                    let found = key.value();
                    // Callers rely on a key's prefix, and on going forward from the last key.
                    if self.ranges.last().is_some_and(|range| !range.contains(found)) {
                        return Err(Error::corrupt("the keys of a page are out of order"));
                    }
                    self.is_lost = false;
                    if wanted(found, value.value())? {
                        let (key, value) = (Bytes($holder(key)), Bytes($holder(value)));
                        return Ok(Some(Entry { key, value }));
                    }
                    self.is_lost = true;
                }
            };
        }

        self.is_lost = true;
        guarded(|| {
            loop {
                match &mut self.cursor {
                    Some(Cursor::Borrowed(entries)) => search!(entries, Holder::Page),
                    Some(Cursor::Shared(entries)) => search!(entries, Holder::SharedPage),
                    Some(Cursor::Empty) => {}
                    None => {
                        match self.ranges.pop() {
                            None => return Ok(None),
                            Some(KeyRange::Point(key)) => {
                                if let Some(value) = self.table.get(&key)?
                                    && wanted(&key, &value)?
                                {
                                    return Ok(Some(Entry { key: key.into(), value }));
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

    /// Jumps over the keys that start with `prefix`, as the last entry's did, and returns a
    /// scan of all those keys in the opposite direction.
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
