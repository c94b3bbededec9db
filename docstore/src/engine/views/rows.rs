//! Reads a view's rows in order. The stored rows are merged with the rows of pending documents (those
//! written without the view's function), which are mapped during the read.

use std::ops::Bound;
use std::sync::Arc;

use super::layout::{self, MappedRow, ROW, pending, pending_id};
use super::update::damaged;
use crate::backend::{Scan, Table};
use crate::engine::CollectionReader;
use crate::engine::catalog::{Collection, ViewFunction, ViewSignature};
use crate::error::Result;
use crate::model::codec::{Damaged, Literal, Value};
use crate::model::key::{self, KeyRange, successor};

/// A restriction on the keys to read.
#[derive(Clone, Debug)]
pub(crate) enum KeyBounds {
    Range(Bound<Literal>, Bound<Literal>),
    /// The start of a text, or the first elements of a list.
    Prefix(Literal),
}

impl KeyBounds {
    fn range(&self, signature: &ViewSignature) -> Result<KeyRange, Damaged> {
        let order = |key: &Literal| {
            let mut out = vec![ROW];
            signature.push_order(&mut out, key.value()?).map(|()| out)
        };
        let past = |key| order(key).and_then(|order| successor(order).ok_or(Damaged));
        Ok(match self {
            Self::Prefix(prefix) => {
                let mut out = vec![ROW];
                match prefix.value()? {
                    Value::List(list) => {
                        let (shape, types) = signature.key_type();
                        types.push_list_prefix(&mut out, list, shape, 0)?;
                    }
                    Value::Text(text) => {
                        out.push(key::TEXT);
                        key::push_escaped(&mut out, text);
                    }
                    _ => return Err(Damaged),
                }
                KeyRange::prefix(out)
            }
            Self::Range(low, high) => KeyRange::Span {
                start: match low {
                    Bound::Included(key) => order(key)?,
                    Bound::Excluded(key) => past(key)?,
                    Bound::Unbounded => vec![ROW],
                },
                end: Some(match high {
                    Bound::Included(key) => past(key)?,
                    Bound::Excluded(key) => order(key)?,
                    Bound::Unbounded => vec![ROW + 1],
                }),
            },
        })
    }
}

fn table_of<'a>(reader: &CollectionReader<'a>, view: &ViewSignature) -> Result<Option<Table<'a>>> {
    let stored = reader.collection.views.iter().find(|stored| stored.signature == *view);
    stored.map(|stored| reader.table(stored.table)).transpose()
}

/// Returns whether all rows of the view are stored, so that no document is pending.
pub(crate) fn is_current(reader: &CollectionReader<'_>, signature: &ViewSignature) -> Result<bool> {
    let Some(table) = table_of(reader, signature)? else { return Ok(false) };
    Ok(table.scan(vec![pending()], false).skip(1)? == 0)
}

pub(crate) struct ViewScan<'a> {
    pub(super) collection: Arc<Collection>,
    stored: Scan<'a>,
    /// The next stored row, once it has been read.
    peeked: Option<MappedRow>,
    /// The rows that were mapped for this read, in reverse order, ready to be popped.
    mapped: Vec<MappedRow>,
    is_descending: bool,
}

impl<'a> ViewScan<'a> {
    /// Opens a scan of the rows that are within all the bounds.
    pub(crate) fn new(
        reader: &CollectionReader<'a>,
        function: &ViewFunction,
        bounds: &[KeyBounds],
        is_descending: bool,
    ) -> Result<Self> {
        let (collection, signature) = (Arc::clone(&reader.collection), &function.signature);
        let mut range = Some(KeyRange::prefix(vec![ROW]));
        for bounds in bounds {
            let malformed = |Damaged| collection.bad_query("a view's key is malformed".to_owned());
            let other = bounds.range(signature).map_err(malformed)?;
            range = range.and_then(|range| range.intersection(&other));
        }

        let (documents, table) = (reader.table(collection.table)?, table_of(reader, signature)?);
        let mut mapped = Vec::new();
        let mut map = |document: &[u8], record: &[u8]| {
            let is_wanted = |row: &MappedRow| {
                let key = KeyRange::Point(layout::row_key(&row.order, document, 0));
                range.as_ref().is_some_and(|range| range.intersection(&key).is_some())
            };
            let rows = function.rows(&collection, document, record);
            rows.map(|rows| mapped.extend(rows.into_iter().filter(is_wanted)))
        };
        let mut unmapped = match &table {
            Some(table) => table.scan(vec![pending()], false),
            None => documents.scan(vec![KeyRange::ALL], false),
        };
        while let Some(row) = unmapped.next()? {
            if table.is_none() {
                map(&row.key, &row.value)?;
            } else if let Some(record) = documents.get(pending_id(&row.key))? {
                map(pending_id(&row.key), &record)?;
            }
        }
        mapped.sort_by(|a, b| sort_key(a).cmp(&sort_key(b)));
        if !is_descending {
            mapped.reverse();
        }
        let stored = table.unwrap_or(Table::EMPTY).scan(Vec::from_iter(range), is_descending);
        Ok(Self { collection, stored, peeked: None, mapped, is_descending })
    }

    pub(crate) fn next(&mut self) -> Result<Option<MappedRow>> {
        if self.peeked.is_none() {
            let row = self.stored.next()?.map(|row| MappedRow::read(&row.key, &row.value));
            self.peeked = row.transpose().map_err(|Damaged| damaged(&self.collection))?;
        }
        let is_first = |mapped: &mut MappedRow| {
            let stored = self.peeked.as_ref();
            stored.is_none_or(|stored| (sort_key(mapped) < sort_key(stored)) != self.is_descending)
        };
        Ok(self.mapped.pop_if(is_first).or_else(|| self.peeked.take()))
    }

    /// Skips up to `count` rows, and returns how many were skipped.
    pub(crate) fn skip(&mut self, count: usize) -> Result<usize> {
        let mut passed = 0;
        while passed < count && (self.peeked.is_some() || !self.mapped.is_empty()) {
            passed += usize::from(self.next()?.is_some());
        }
        Ok(passed + self.stored.skip(count - passed)?)
    }
}

fn sort_key(row: &MappedRow) -> (&[u8], &[u8]) {
    (&row.order, &row.document)
}
