//! The index entries that documents call for. Writes, index builds and `check` all get them
//! from here.
//!
//! An entry is the keys of the indexed values followed by the id's key. It is stored whole as
//! a key with an empty value, unless it claims a unique value: then the id is the value, and
//! one lookup finds it.

use std::cmp::Ordering;

use super::{lists, sort};
use crate::backend::SetTable;
use crate::engine::catalog::{Collection, Column, Observed, SecondaryIndex};
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, Map, RecordHeader, describe};
use crate::model::document::{Doc, push_key};
use crate::model::key::{self, KeyRange};

/// Entries of one index, packed into one buffer.
#[derive(Default)]
pub(crate) struct IndexEntries {
    bytes: Vec<u8>,
    spans: Vec<Span>,
    pub(crate) seen: Observed,
}

#[derive(Clone, Copy)]
struct Span {
    start: usize,
    values_len: u16,
    len: u16,
    is_unique: bool,
    claims: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct IndexEntry<'a> {
    bytes: &'a [u8],
    values_len: usize,
    /// No other document may have these values.
    pub(super) is_unique: bool,
    /// The values are its key in the table, so no other document does have them.
    pub(crate) claims: bool,
}

impl<'a> IndexEntry<'a> {
    pub(crate) fn values(&self) -> &'a [u8] {
        &self.bytes[..self.values_len]
    }

    pub(crate) fn id(&self) -> &'a [u8] {
        &self.bytes[self.values_len..]
    }

    /// The key and value in the index's table.
    pub(crate) fn stored(&self) -> (&'a [u8], &'a [u8]) {
        if self.claims { (self.values(), self.id()) } else { (self.bytes, &[]) }
    }
}

impl Span {
    fn entry(self, bytes: &[u8]) -> IndexEntry<'_> {
        IndexEntry {
            bytes: &bytes[self.start..][..self.len.into()],
            values_len: self.values_len.into(),
            is_unique: self.is_unique,
            claims: self.claims,
        }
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
        let record = collection.upgraded_with(record, index.reads()).map_err(damaged)?;
        let doc = record.doc(key).map_err(damaged)?;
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

    /// The usual case, without allocation: pushes one value for each column, and says whether
    /// one was null. Gives up with `None` at a list.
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

    /// Adds one that claims nothing.
    pub(crate) fn push(&mut self, values: &[u8], id: &[u8]) -> Result<(), Damaged> {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(values);
        self.finish_entry(start, None, id)
    }

    /// `index` is missing for an entry that is exempt from uniqueness.
    fn finish_entry(
        &mut self,
        start: usize,
        index: Option<&SecondaryIndex>,
        id: &[u8],
    ) -> Result<(), Damaged> {
        let (is_unique, claims) =
            index.map_or((false, false), |it| (it.unique, it.claims_values()));
        let values_len = self.bytes.len() - start;
        self.bytes.extend_from_slice(id);
        // The limits on columns, values and ids keep a sound entry far below this.
        let len = u16::try_from(values_len + id.len()).map_err(|_| Damaged)?;
        self.spans.push(Span { start, values_len: values_len as u16, len, is_unique, claims });
        Ok(())
    }

    /// Puts the entries in table order, and drops those that a list repeats.
    pub(crate) fn sort(&mut self) {
        let bytes = |span: &Span| span.entry(&self.bytes).bytes;
        sort::by_bytes(&mut self.spans, &bytes);
        self.spans.dedup_by(|a, b| bytes(a) == bytes(b));
    }

    /// Removes from two sorted sets the entries that are in both.
    pub(crate) fn cancel(&mut self, other: &mut Self) {
        if other.spans.is_empty() {
            return;
        }
        let mut others = std::mem::take(&mut other.spans).into_iter().peekable();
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

    /// Whether an entry of a sorted set has these values.
    pub(super) fn has_values(&self, values: &[u8]) -> bool {
        self.spans.binary_search_by(|span| span.entry(&self.bytes).values().cmp(values)).is_ok()
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = IndexEntry<'_>> {
        self.spans.iter().map(|span| span.entry(&self.bytes))
    }

    /// Roughly the memory in use.
    pub(crate) fn size(&self) -> usize {
        self.bytes.len() + size_of_val(&self.spans[..])
    }

    pub(crate) fn clear(&mut self) {
        self.bytes.clear();
        self.spans.clear();
    }
}

/// Whether two records of one document are sure to have the same entries: both are current,
/// and the fields that the index starts from have the same bytes.
pub(crate) fn is_untouched(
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
    let is_same =
        |column: &Column| column.selector.is_id || column.selector.has_same_first_field(old, new);
    index.columns.iter().all(is_same)
}

/// The keys of the documents that have these values, none of which is null, in a unique index.
pub(super) fn holders(
    index: &SecondaryIndex,
    table: &SetTable<'_>,
    values: &[u8],
) -> Result<Vec<Vec<u8>>> {
    if index.claims_values() {
        return Ok(Vec::from_iter(table.get(values)?.map(|holder| holder.to_vec())));
    }
    let mut found = Vec::new();
    table.scan(vec![KeyRange::prefix(values.to_vec())], false).find(|key, _| {
        found.push(key[values.len()..].to_vec());
        Ok(false)
    })?;
    Ok(found)
}

/// Splits what an index's table holds into the values and the id.
#[inline]
pub(crate) fn split<'a>(
    index: &SecondaryIndex,
    key: &'a [u8],
    value: &'a [u8],
) -> Result<[&'a [u8]; 2]> {
    if !value.is_empty() {
        return Ok([key, value]);
    }
    let mut id = key;
    for _ in &index.columns {
        let Some(len) = key::shortened_len(id) else {
            return Err(Error::corrupt(format!("index {} has a malformed entry", index.name)));
        };
        id = &id[len..];
    }
    Ok([&key[..key.len() - id.len()], id])
}

/// Words the values of one of a document's entries, as in `email "a@example.com"`.
pub(super) fn describe_values(
    index: &SecondaryIndex,
    doc: &Doc<'_>,
    mut values: &[u8],
) -> Result<String, Damaged> {
    let mut parts = Vec::new();
    for column in &index.columns {
        let wanted;
        (wanted, values) = values.split_at(key::shortened_len(values).ok_or(Damaged)?);
        column.selector.any(doc, column.each, &mut |value| {
            let mut found = Vec::new();
            push_key(&mut found, value, &column.selector.collation, doc.names)?;
            key::shorten(&mut found, 0);
            if found == wanted {
                parts.push(format!("{} {}", column.selector.path(), describe(value, doc.names)));
            }
            Ok(found == wanted)
        })?;
    }
    Ok(parts.join(" and "))
}
