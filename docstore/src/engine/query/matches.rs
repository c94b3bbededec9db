//! Filters the candidates from a row source, keeping their order. A match is a candidate that passes
//! every test. Its record is fetched only when a test or the caller needs it.

use std::hint::black_box;
use std::sync::Arc;

use super::index_scan::IndexScan;
use super::predicate::{Predicate, all_hold};
use super::search_scan::ScoredKey;
use super::sorter::{SortOrder, SortPosition};
use super::source::RowSource;
use crate::backend::{Bytes, Table, TableEntry};
use crate::engine::catalog::Collection;
use crate::engine::index::path::entry_id;
use crate::engine::search::Pattern;
use crate::error::Result;
use crate::model::codec::{Damaged, Value};
use crate::model::filter::Filter;

/// How many records `for_each_batched` fetches before it reads any.
const FETCH_BATCH: usize = 32;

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
    /// The search, if it has phrases and the search index is outdated.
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
        let holds = match self.is_steady && self.phrases.is_none() && self.after.is_none() {
            true => collection.doc(key, record).and_then(|doc| match &self.predicates[..] {
                [only] => only.holds(&doc, Value::Map(doc.fields), &mut self.scratch),
                all => all_hold(all, &doc, Value::Map(doc.fields), &mut self.scratch),
            }),
            false => self.holds_upgraded(collection, key, record),
        };
        holds.map_err(|Damaged| collection.damaged(key))
    }

    #[inline(never)]
    fn holds_upgraded(
        &mut self,
        collection: &Collection,
        key: &[u8],
        record: &[u8],
    ) -> Result<bool, Damaged> {
        let record = collection.upgraded(record)?;
        let doc = &record.doc(key)?;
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
        if let RowSource::Documents(scan) = &mut self.source {
            // With nothing to test, a malformed document matches, and can be deleted.
            let is_all = self.residual.is_empty();
            let entry = scan.find(|key, record| {
                Ok(is_all || self.residual.accepts(&self.collection, key, record)?)
            })?;
            let whole = |TableEntry { key, value }| Match { key, record: Some(value), score: 0.0 };
            return Ok(entry.map(whole));
        }
        while let Some(found) = self.next_candidate()?.map(Match::unfetched) {
            if self.residual.is_empty() {
                return Ok(Some(found));
            }
            let Row { key, record, score } = self.fetch(found)?;
            if self.residual.accepts(&self.collection, &key, &record)? {
                return Ok(Some(Match { key, record: Some(record), score }));
            }
        }
        Ok(None)
    }

    /// Returns the key and score of the next candidate.
    fn next_candidate(&mut self) -> Result<Option<ScoredKey>> {
        let id = match &mut self.source {
            RowSource::Documents(scan) => scan.next()?.map(|entry| entry.key.to_vec()),
            RowSource::Index(index, scan) => {
                scan.next(&self.collection.indexes[*index])?.map(|entry| {
                    if self.run_columns > 0 {
                        entry.run(self.run_columns).clone_into(&mut self.run);
                    }
                    entry.into_id()
                })
            }
            RowSource::Paths(scan) => match scan.next()? {
                Some(entry) => Some(entry_id(&entry.key)?.to_vec()),
                None => None,
            },
            RowSource::ById(scan) => scan.next(&self.collection)?,
            RowSource::Ranked(hits) => return hits.next(),
            RowSource::Unranked(hits) => return hits.next(),
        };
        Ok(id.map(|id| (id, 0.0)))
    }

    /// Calls `visit` with each of the first `limit` matches. A record that an index leads to is rarely in
    /// the processor's cache, so several are fetched and then loaded together, which overlaps the waits.
    pub(super) fn for_each_batched(
        &mut self,
        mut limit: usize,
        visit: &mut dyn FnMut(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        let (mut batch, mut is_last) = (Vec::with_capacity(limit.min(FETCH_BATCH)), false);
        while limit > 0 && !is_last {
            while batch.len() < limit.min(FETCH_BATCH) && !is_last {
                match self.next_candidate()? {
                    Some((key, score)) => {
                        let missing = || self.collection.indexed_but_missing(&key);
                        let record = self.documents.get_unloaded(&key)?.ok_or_else(missing)?;
                        batch.push(Row { key: key.into(), record, score });
                    }
                    None => is_last = true,
                }
            }
            let lines = batch.iter().flat_map(|row| row.record.iter().step_by(64).take(8));
            black_box(lines.fold(0, |all, byte| all | byte));
            for row in &batch {
                if self.residual.is_empty()
                    || self.residual.accepts(&self.collection, &row.key, &row.record)?
                {
                    limit -= 1;
                    visit(row)?;
                }
            }
            batch.clear();
        }
        Ok(())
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
            RowSource::Index(_, IndexScan::ByKey(scan, _)) if self.residual.is_empty() => {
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
