//! Filters the candidates from a row source, keeping their order. A match is a candidate that passes
//! every test. Its record is fetched only when a test or the caller needs it.

use std::sync::Arc;

use super::index_scan::IndexScan;
use super::predicate::{Predicate, all_hold};
use super::sorter::{SortOrder, SortPosition};
use super::source::RowSource;
use crate::backend::{Bytes, Table, TableEntry};
use crate::engine::catalog::Collection;
use crate::engine::index::path::entry_id;
use crate::engine::search::Pattern;
use crate::error::Result;
use crate::model::codec::{Damaged, Value};
use crate::model::document::Doc;
use crate::model::filter::Filter;

pub(super) struct MatchStream<'a> {
    pub(super) collection: Arc<Collection>,
    pub(super) documents: Table<'a>,
    pub(super) source: RowSource<'a>,
    pub(super) residual: Residual,
    /// The number of index columns that define a run to be sorted, and their values in the last match.
    pub(super) run_columns: usize,
    pub(super) run: Vec<u8>,
}

pub(super) struct Match<'a> {
    pub(super) key: Bytes<'a>,
    pub(super) record: Option<Bytes<'a>>,
    pub(super) score: f64,
}

/// A result, still encoded.
pub(crate) struct Row<'a> {
    pub(crate) key: Bytes<'a>,
    pub(crate) record: Bytes<'a>,
    /// Zero without a search.
    pub(crate) score: f64,
}

/// The residual filter: the tests that the row source does not enforce, which run on each document.
#[derive(Default)]
pub(crate) struct Residual {
    predicates: Vec<Predicate>,
    /// The predicates can be evaluated on an old record without upgrading it.
    is_steady: bool,
    /// The search, if it has phrases, which the search index cannot verify.
    pub(super) phrases: Option<Arc<Pattern>>,
    /// A sort order, and the rank in that order that a match must exceed.
    pub(super) after: Option<(SortOrder, Vec<u8>)>,
    scratch: Vec<u8>,
}

impl Residual {
    pub(super) fn new(predicates: Vec<Predicate>, collection: &Collection) -> Self {
        let is_steady = predicates.iter().all(|predicate| predicate.is_steady(collection));
        Self { predicates, is_steady, ..Self::default() }
    }

    /// Compiles all the filters, for testing documents that do not come from a query.
    pub(crate) fn of(filters: &[Filter], collection: &Collection) -> Result<Self> {
        Ok(Self::new(Predicate::compile_all(filters.iter(), collection)?, collection))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.predicates.is_empty() && self.phrases.is_none() && self.after.is_none()
    }

    /// Removes a predicate that is the only test, and returns whether there was such a predicate.
    pub(super) fn remove_only_test(&mut self) -> bool {
        let is_only = self.predicates.len() == 1 && self.phrases.is_none() && self.after.is_none();
        is_only && self.predicates.pop().is_some()
    }

    #[inline]
    pub(crate) fn accepts(
        &mut self,
        collection: &Collection,
        key: &[u8],
        record: &[u8],
    ) -> Result<bool> {
        let record = match self.is_steady && self.phrases.is_none() && self.after.is_none() {
            true => Ok(collection.as_stored(record)),
            false => collection.upgraded(record),
        };
        let holds = record.and_then(|record| self.holds(&record.doc(key)?));
        holds.map_err(|Damaged| collection.damaged(key))
    }

    #[inline]
    fn holds(&mut self, doc: &Doc<'_>) -> Result<bool, Damaged> {
        if !all_hold(&self.predicates, doc, Value::Map(doc.fields), &mut self.scratch)? {
            return Ok(false);
        }
        if let Some((order, after)) = &self.after {
            order.rank(&mut self.scratch, doc)?;
            if self.scratch <= *after {
                return Ok(false);
            }
        }
        self.phrases.as_ref().map_or(Ok(true), |pattern| pattern.matches(doc))
    }
}

impl Match<'_> {
    pub(super) fn unfetched((key, score): (Vec<u8>, f64)) -> Self {
        Self { key: key.into(), record: None, score }
    }
}

impl<'a> MatchStream<'a> {
    pub(super) fn next(&mut self) -> Result<Option<Match<'a>>> {
        loop {
            let found = match &mut self.source {
                RowSource::Documents(scan) => {
                    // With nothing to test, a malformed document matches, and can be deleted.
                    let is_all = self.residual.is_empty();
                    let entry = scan.find(|key, record| {
                        Ok(is_all || self.residual.accepts(&self.collection, key, record)?)
                    })?;
                    let whole =
                        |TableEntry { key, value }| Match { key, record: Some(value), score: 0.0 };
                    return Ok(entry.map(whole));
                }
                RowSource::Index(index, scan) => {
                    scan.next(&self.collection.indexes[*index])?.map(|entry| {
                        if self.run_columns > 0 {
                            entry.run(self.run_columns).clone_into(&mut self.run);
                        }
                        (entry.into_id(), 0.0)
                    })
                }
                RowSource::Paths(scan) => match scan.next()? {
                    Some(entry) => Some((entry_id(&entry.key)?.to_vec(), 0.0)),
                    None => None,
                },
                RowSource::ById(scan) => scan.next(&self.collection)?.map(|id| (id, 0.0)),
                RowSource::Ranked(hits) => hits.next()?,
                RowSource::Unranked(hits) => hits.next()?,
            };
            let Some(found) = found.map(Match::unfetched) else { return Ok(None) };
            if self.residual.is_empty() {
                return Ok(Some(found));
            }
            let Row { key, record, score } = self.fetch(found)?;
            if self.residual.accepts(&self.collection, &key, &record)? {
                return Ok(Some(Match { key, record: Some(record), score }));
            }
        }
    }

    pub(super) fn fetch(&self, Match { key, record, score }: Match<'a>) -> Result<Row<'a>> {
        let missing = || self.collection.indexed_but_missing(&key);
        let record = match record {
            Some(record) => record,
            None => self.documents.get(&key)?.ok_or_else(missing)?,
        };
        Ok(Row { key, record, score })
    }

    pub(super) fn position_of(&self, order: &SortOrder, row: &Row<'_>) -> Result<SortPosition> {
        self.collection.read(&row.key, &row.record, |doc| order.position(doc, row.score))
    }

    /// Calls `visit` with the key and record of each match. `visit` must not run application code.
    pub(super) fn for_each(
        mut self,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
    ) -> Result<()> {
        if let RowSource::Documents(scan) = &mut self.source {
            let visited = scan.find(|key, record| {
                if self.residual.accepts(&self.collection, key, record)? {
                    visit(key, record)?;
                }
                Ok(false)
            });
            return visited.map(drop);
        }
        while let Some(found) = self.next()? {
            let row = self.fetch(found)?;
            visit(&row.key, &row.record)?;
        }
        Ok(())
    }

    /// Counts the matches, up to `limit`. Where possible, it does so within one scan and fetches nothing.
    pub(super) fn count(mut self, limit: usize) -> Result<usize> {
        let mut count = 0;
        let mut tally = |matched: bool| {
            count += usize::from(matched);
            count >= limit
        };
        match &mut self.source {
            RowSource::Documents(scan) => {
                scan.find(|key, record| {
                    self.residual.accepts(&self.collection, key, record).map(&mut tally)
                })?;
            }
            RowSource::Index(_, IndexScan::ByKey(scan)) if self.residual.is_empty() => {
                return scan.skip(limit);
            }
            RowSource::Paths(scan) if self.residual.is_empty() => return scan.skip(limit),
            RowSource::Unranked(hits) if self.residual.is_empty() => {
                while hits.advance()?.is_some() && !tally(true) {}
            }
            _ => while self.next()?.is_some() && !tally(true) {},
        }
        Ok(count)
    }
}
