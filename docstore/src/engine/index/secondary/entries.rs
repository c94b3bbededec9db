//! Computes the entries that a document should have in an index, for writes, builds and checks alike.
//!
//! An entry is the keys of the indexed values followed by the id's key. It is stored as a table key with
//! an empty value. For a unique value, the id is the table value instead, so that one lookup finds it.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::mem::take;

use super::lists;
use crate::engine::catalog::{Collection, IndexColumn, IndexFlags, SecondaryIndex};
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, Map, RecordHeader, describe};
use crate::model::document::{Doc, push_key};
use crate::model::key;

/// Entries of one index, packed into one buffer.
#[derive(Default)]
pub(crate) struct IndexEntries {
    bytes: Vec<u8>,
    spans: Vec<Span>,
    pub(super) seen: IndexFlags,
}

/// How many buffers a thread keeps, and the largest size that it keeps, in bytes.
const MAX_SPARE: usize = 16;
const MAX_SPARE_SIZE: usize = 1 << 10;

thread_local! {
    /// Emptied buffers, without which a write of one document would allocate twice for each index.
    static SPARE_BUFFERS: RefCell<Vec<(Vec<u8>, Vec<Span>)>> = const { RefCell::new(Vec::new()) };
}

impl Drop for IndexEntries {
    #[inline]
    fn drop(&mut self) {
        if (1..=MAX_SPARE_SIZE).contains(&self.bytes.capacity()) {
            self.clear();
            let buffers = (take(&mut self.bytes), take(&mut self.spans));
            // This fails only while the thread is ending.
            let _ = SPARE_BUFFERS.try_with(|spare| {
                let mut spare = spare.borrow_mut();
                if spare.len() < MAX_SPARE {
                    spare.push(buffers);
                }
            });
        }
    }
}

#[derive(Clone, Copy)]
struct Span {
    start: usize,
    values_len: u16,
    len: u16,
    is_unique: bool,
    id_is_value: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct IndexEntry<'a> {
    bytes: &'a [u8],
    values_len: usize,
    /// Whether no other document may have these values.
    is_unique: bool,
    /// Whether the values alone are the table key: `is_unique`, in an index without duplicates.
    pub(super) id_is_value: bool,
}

impl<'a> IndexEntry<'a> {
    pub(crate) fn values(&self) -> &'a [u8] {
        &self.bytes[..self.values_len]
    }

    pub(crate) fn id(&self) -> &'a [u8] {
        &self.bytes[self.values_len..]
    }

    /// Returns the entry's key and value in the index's table.
    pub(crate) fn stored(&self) -> (&'a [u8], &'a [u8]) {
        if self.id_is_value { (self.values(), self.id()) } else { (self.bytes, &[]) }
    }
}

impl Span {
    fn entry(self, bytes: &[u8]) -> IndexEntry<'_> {
        let Self { start, values_len, len, is_unique, id_is_value } = self;
        let bytes = &bytes[start..][..len.into()];
        IndexEntry { bytes, values_len: values_len.into(), is_unique, id_is_value }
    }
}

impl IndexEntries {
    /// Adds a document's entries, of which there is always at least one.
    pub(crate) fn add(
        &mut self,
        collection: &Collection,
        index: &SecondaryIndex,
        key: &[u8],
        record: &[u8],
    ) -> Result<()> {
        let damaged = |Damaged| collection.damaged(key);
        let record = collection.upgraded_with(record, index.retired_fields()).map_err(damaged)?;
        let doc = record.doc(key).map_err(damaged)?;
        if self.spans.capacity() == 0 {
            let spare = SPARE_BUFFERS.try_with(|spare| spare.borrow_mut().pop());
            (self.bytes, self.spans) = spare.ok().flatten().unwrap_or_default();
        }
        let start = self.bytes.len();
        // A null exempts the document from uniqueness, but a query on the other fields must
        // still find it.
        if let Some(has_null) = self.push_single(index, &doc).map_err(damaged)? {
            return self.finish_entry(start, (!has_null).then_some(index), key).map_err(damaged);
        }
        self.bytes.truncate(start);
        let rows = lists::expand(index, &doc, &mut self.seen)
            .map_err(|failure| failure.into_error(collection, index, key))?;
        for row in rows {
            let start = self.bytes.len();
            self.bytes.extend(row.iter().flat_map(|(_, value)| value));
            let has_null = row.iter().any(|(_, value)| value[..] == [key::NULL]);
            self.finish_entry(start, (!has_null).then_some(index), key).map_err(damaged)?;
        }
        Ok(())
    }

    /// Handles the usual case without allocating: pushes one value for each column, and returns whether
    /// any is null. Returns `None` on meeting a list.
    fn push_single(
        &mut self,
        index: &SecondaryIndex,
        doc: &Doc<'_>,
    ) -> Result<Option<bool>, Damaged> {
        let mut has_null = false;
        for column in &index.columns {
            let (selector, start) = (&column.selector, self.bytes.len());
            let pushed = selector.single(doc, column.each, |value| {
                has_null |= value.is_null();
                push_key(&mut self.bytes, value, &selector.collation, doc.names)
            })?;
            if pushed.transpose()?.is_none() {
                return Ok(None);
            }
            self.seen.long |= key::shorten(&mut self.bytes, start);
        }
        Ok(Some(has_null))
    }

    /// Adds a non-unique entry from its encoded parts.
    pub(crate) fn push(&mut self, values: &[u8], id: &[u8]) -> Result<(), Damaged> {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(values);
        self.finish_entry(start, None, id)
    }

    /// Appends the id to the values at `start`. `index` is `None` if uniqueness does not apply.
    fn finish_entry(
        &mut self,
        start: usize,
        index: Option<&SecondaryIndex>,
        id: &[u8],
    ) -> Result<(), Damaged> {
        let is_unique = index.is_some_and(|index| index.unique);
        let id_is_value = index.is_some_and(SecondaryIndex::has_unique_keys);
        let values_len = self.bytes.len() - start;
        self.bytes.extend_from_slice(id);
        // The limits on columns, values and ids keep a well-formed entry far below this.
        let len = u16::try_from(values_len + id.len()).map_err(|_| Damaged)?;
        self.spans.push(Span { start, values_len: values_len as u16, len, is_unique, id_is_value });
        Ok(())
    }

    /// Puts the entries in table order, and drops those that a list repeats.
    #[inline]
    pub(crate) fn sort(&mut self) {
        if self.spans.len() < 2 {
            return;
        }
        let bytes = |span: &Span| span.entry(&self.bytes).bytes;
        key::sort_by_bytes(&mut self.spans, &bytes);
        self.spans.dedup_by(|a, b| bytes(a) == bytes(b));
    }

    /// Removes from two sorted sets the entries that are in both.
    pub(crate) fn remove_common(&mut self, other: &mut Self) {
        if other.spans.is_empty() {
            return;
        }
        let mut others = take(&mut other.spans).into_iter().peekable();
        self.spans.retain(|span| {
            while let Some(&next) = others.peek() {
                match next.entry(&other.bytes).bytes.cmp(span.entry(&self.bytes).bytes) {
                    Ordering::Less => other.spans.extend(others.next()),
                    Ordering::Equal => return others.next().is_none(),
                    Ordering::Greater => break,
                }
            }
            true
        });
        other.spans.extend(others);
    }

    /// Returns whether an entry has these values. The entries must be sorted.
    pub(super) fn has_values(&self, values: &[u8]) -> bool {
        self.spans.binary_search_by(|span| span.entry(&self.bytes).values().cmp(values)).is_ok()
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = IndexEntry<'_>> {
        self.spans.iter().map(|span| span.entry(&self.bytes))
    }

    pub(super) fn unique(&self) -> impl Iterator<Item = IndexEntry<'_>> {
        self.iter().filter(|entry| entry.is_unique)
    }

    /// Returns roughly the memory in use, in bytes.
    pub(crate) fn size(&self) -> usize {
        self.bytes.len() + size_of_val(&self.spans[..])
    }

    pub(crate) fn clear(&mut self) {
        self.bytes.clear();
        self.spans.clear();
    }
}

/// Returns whether two records of one document are certain to have the same entries: both are in the
/// current schema version, and each top-level field that the index reads has the same bytes.
pub(super) fn has_same_entries(
    collection: &Collection,
    index: &SecondaryIndex,
    old: &[u8],
    new: &[u8],
) -> bool {
    let fields = |record| {
        let is_current =
            RecordHeader::split(record).is_ok_and(|(header, _)| header == collection.header());
        Map::of_record(record).ok().filter(|_| is_current)
    };
    let (Some(old), Some(new)) = (fields(old), fields(new)) else { return false };
    let is_same = |column: &IndexColumn| {
        column.selector.is_id || column.selector.has_same_first_field(old, new)
    };
    index.columns.iter().all(is_same)
}

/// Splits a key and value of an index's table into the indexed values and the id.
#[inline]
pub(crate) fn split<'a>(
    index: &SecondaryIndex,
    key: &'a [u8],
    value: &'a [u8],
) -> Result<[&'a [u8]; 2]> {
    split_from(index, 0, key, value)
}

/// Like `split`, for the part of a key that starts at this column.
#[inline]
pub(crate) fn split_from<'a>(
    index: &SecondaryIndex,
    column: usize,
    key: &'a [u8],
    value: &'a [u8],
) -> Result<[&'a [u8]; 2]> {
    if !value.is_empty() {
        return Ok([key, value]);
    }
    let mut id = key;
    for _ in column..index.columns.len() {
        let Some(len) = key::shortened_len(id) else {
            return Err(Error::corrupt(format!("index {} has a malformed entry", index.name)));
        };
        id = &id[len..];
    }
    Ok([&key[..key.len() - id.len()], id])
}

/// Describes the values of one of a document's entries for an error, as in `email "a@example.com"`.
pub(super) fn describe_values(
    index: &SecondaryIndex,
    doc: &Doc<'_>,
    mut values: &[u8],
) -> Result<String, Damaged> {
    let mut parts = Vec::new();
    for column in &index.columns {
        let expected;
        (expected, values) = values.split_at(key::shortened_len(values).ok_or(Damaged)?);
        column.selector.any(doc, column.each, &mut |value| {
            let mut encoded = Vec::new();
            push_key(&mut encoded, value, &column.selector.collation, doc.names)?;
            key::shorten(&mut encoded, 0);
            if encoded == expected {
                parts.push(format!("{} {}", column.selector.path(), describe(value, doc.names)));
            }
            Ok(encoded == expected)
        })?;
    }
    Ok(parts.join(" and "))
}
