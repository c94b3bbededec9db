//! Scans one range of a tree, in either direction.

use std::ops::Bound;

use redb::{OwnedRange, ReadableTable};

use super::key::TreeKey;
use super::table::Tree;
use crate::backend::embedded::bytes::{Backing, Bytes, Raw, TableEntry, compare_keys};
use crate::backend::embedded::error::{catch_panic, convert};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;

/// Tests an entry's key and value. A scan takes it as a trait object, so that its loops are compiled once.
pub(crate) type Accept<'f> = dyn FnMut(&[u8], &[u8]) -> Result<bool> + 'f;

enum Cursor<'a> {
    Borrowed(redb::Cursor<'a, TreeKey, Raw>),
    Shared(OwnedRange<TreeKey, Raw>),
}

pub(crate) struct TreeScan<'a> {
    pub(crate) tree: Tree<'a>,
    /// `None` once the range has ended.
    range: Option<KeyRange>,
    cursor: Option<Cursor<'a>>,
    pub(crate) backward: bool,
    /// Whether the last error came from the B-tree rather than from one entry, so the scan cannot
    /// resume.
    pub(crate) is_broken: bool,
}

impl<'a> TreeScan<'a> {
    pub(crate) fn new(tree: Tree<'a>, range: Option<KeyRange>, backward: bool) -> Self {
        Self { tree, range, cursor: None, backward, is_broken: false }
    }

    /// Goes on with another range, once the last has ended.
    pub(crate) fn enter(&mut self, range: KeyRange) {
        self.range = Some(range);
    }

    /// Advances to the next entry whose key and value `accept` returns true for, and returns that entry.
    pub(crate) fn find(&mut self, accept: &mut Accept<'_>) -> Result<Option<TableEntry<'a>>> {
        if let Some(KeyRange::Point(key)) =
            self.range.take_if(|range| matches!(range, KeyRange::Point(_)))
        {
            let Some(value) = self.tree.get(&key).inspect_err(|_| self.is_broken = true)? else {
                return Ok(None);
            };
            return Ok(accept(&key, &value)?.then(|| TableEntry { key: key.into(), value }));
        }
        let Some(range @ KeyRange::Span { start, end }) = &self.range else { return Ok(None) };
        macro_rules! search {
            ($next:expr, $key:path, $value:path) => {
                loop {
                    // The guards are large, so an entry is moved only once it is accepted.
                    let next = $next;
                    let Ok(Some((key, value))) = &next else { break next.map(drop).map_err(convert)? };
                    let found = key.value();
                    let is_below = !start.is_empty() && compare_keys(found, start).is_lt();
                    let is_above = end.as_ref().is_some_and(|end| compare_keys(found, end).is_ge());
                    if is_below || is_above {
                        if is_below == self.backward {
                            break;
                        }
                        // Callers rely on each key having the range's prefix, and resume after the last.
                        return Err(Error::corrupt("the keys of a page are out of order"));
                    }
                    self.is_broken = false;
                    if accept(found, value.value())? {
                        let entry = |(key, value)| TableEntry { key: Bytes($key(key)), value: Bytes($value(value)) };
                        return next.map(|next| next.map(entry)).map_err(convert);
                    }
                    self.is_broken = true;
                }
            };
        }

        self.is_broken = true;
        let found = catch_panic(|| {
            if self.cursor.is_none() && !range.is_empty() {
                self.cursor = open_cursor(&self.tree, range, self.backward)?;
            }
            match &mut self.cursor {
                // With a loop for each direction, the guards are made in place.
                Some(Cursor::Borrowed(entries)) if self.backward => {
                    search!(entries.prev(), Backing::PageKey, Backing::Page)
                }
                Some(Cursor::Borrowed(entries)) => {
                    search!(entries.next(), Backing::PageKey, Backing::Page)
                }
                Some(Cursor::Shared(entries)) => search!(
                    if self.backward { entries.next_back() } else { entries.next() }.transpose(),
                    Backing::OwnedKey,
                    Backing::Owned
                ),
                None => {}
            }
            self.cursor = None;
            Ok(None)
        });
        if let Ok(None) = found {
            (self.range, self.is_broken) = (None, false);
        }
        found
    }

    /// Skips the remaining keys that start with `prefix`, as the last returned key must.
    pub(crate) fn skip_prefix(&mut self, prefix: &[u8]) {
        if let (Some(_), Some(range)) = (self.cursor.take(), &mut self.range) {
            range.trim_through(prefix, self.backward);
        }
    }
}

/// A cursor seeks once where a range seeks both ends, but only a range can keep its tree alive.
fn open_cursor<'a>(
    tree: &Tree<'a>,
    range: &KeyRange,
    backward: bool,
) -> Result<Option<Cursor<'a>>> {
    fn seek<'a>(
        table: &'a impl ReadableTable<TreeKey, Raw>,
        (start, end): (Bound<&[u8]>, Bound<&[u8]>),
        backward: bool,
    ) -> redb::Result<Cursor<'a>> {
        if backward { table.upper_bound(end) } else { table.lower_bound(start) }
            .map(Cursor::Borrowed)
    }
    let cursor = match tree {
        Tree::Read(tree) => seek(&tree.table, range.bounds(), backward),
        Tree::Shared(tree) => tree.table.range_owned(range.bounds()).map(Cursor::Shared),
        Tree::Write(table) => seek(*table, range.bounds(), backward),
        Tree::Empty => return Ok(None),
    };
    cursor.map(Some).map_err(convert)
}
