//! Runs a query as a stream of rows: its matches, sorted if necessary, with skip and limit applied.

use std::sync::Arc;

use super::access_path::Sorting;
use super::lookup::UniqueLookup;
use super::matches::{Match, MatchStream, Residual, Row};
use super::planner::{Goal, Plan, plan};
use super::request::{Request, Window};
use super::search_scan::ScoredKey;
use super::sorter::{SortOrder, SortPosition, Sorter};
use super::source::{RowSource, SourceSpec};
use crate::engine::CollectionReader;
use crate::engine::catalog::Collection;
use crate::engine::search::Statistics;
use crate::error::Result;
use crate::model::codec::Damaged;
use crate::model::document::Doc;

/// How many documents a streaming query sorts at a time. It rescans its matches for each further batch.
/// The unit test needs a small batch.
const STREAM_BATCH: usize = if cfg!(test) { 3 } else { 1 << 18 };

pub(crate) struct Rows<'a> {
    pub(super) matches: MatchStream<'a>,
    order: SortOrder,
    sorting: Option<Box<RunSorter<'a>>>,
    skip: usize,
    /// How many more rows the limit allows.
    remaining: usize,
}

/// Sorts one run of matches at a time. If no index provides part of the order, all are one run.
#[derive(Default)]
struct RunSorter<'a> {
    sorter: Sorter,
    /// The index values that identify the run being collected in `sorter`.
    run: Vec<u8>,
    /// The previous run, sorted and ready to be popped.
    sorted: Vec<ScoredKey>,
    ended: bool,
    /// How to reopen the row source, if runs are sorted in batches.
    rescan: Option<SourceSpec<'a>>,
}

/// A planned query with its tables open, which has read no document yet.
pub(super) struct PreparedQuery<'a> {
    pub(super) spec: SourceSpec<'a>,
    pub(super) residual: Residual,
    order: SortOrder,
    sorting: Sorting,
}

impl<'a> PreparedQuery<'a> {
    pub(super) fn of(reader: &CollectionReader<'a>, request: &Request, goal: Goal) -> Result<Self> {
        let Plan { predicates, order, access, .. } = plan(reader, request, goal)?;
        let unenforced = (0..).zip(predicates).filter(|(i, _)| !access.enforced.contains(i));
        let unenforced = unenforced.map(|(_, predicate)| predicate).collect();
        let mut residual = Residual::new(unenforced, &reader.collection);
        let (sorting, ranked) = (access.sorting, goal.order && request.sort.is_empty());
        let spec = SourceSpec::new(reader, &request.search, access, ranked)?;
        if let SourceSpec::Search { scorer, .. } = &spec {
            residual.phrases = scorer.pattern.has_phrases().then(|| Arc::clone(&scorer.pattern));
        }
        Ok(Self { spec, residual, order, sorting })
    }

    pub(super) fn sorts(&self) -> bool {
        self.sorting != Sorting::None
    }

    /// Returns the search statistics, if the results are ordered by score.
    pub(super) fn statistics(&mut self) -> Option<&mut Statistics> {
        match &mut self.spec {
            SourceSpec::Search { scorer, ranked: true } => Some(&mut scorer.statistics),
            _ => None,
        }
    }

    /// Excludes the matches up to and including the position. Fails if it does not fit the sort order.
    pub(super) fn start_after(&mut self, position: &SortPosition) -> Result<(), Damaged> {
        if self.statistics().is_none() {
            self.residual.after = Some((self.order.clone(), self.order.rank_at(position)?));
        }
        Ok(())
    }

    pub(super) fn run(
        self,
        reader: &CollectionReader<'a>,
        window: Window,
        after: Option<&SortPosition>,
    ) -> Result<Rows<'a>> {
        let Self { spec, residual, order, sorting } = self;
        let matches = MatchStream {
            collection: Arc::clone(&reader.collection),
            documents: reader.table(reader.collection.table)?,
            source: spec.open(after, window.end(), residual.is_empty()),
            residual,
            run_columns: if let Sorting::WithinRuns(columns) = sorting { columns } else { 0 },
            run: Vec::new(),
        };
        let sorting = (sorting != Sorting::None).then(Box::default);
        let (skip, remaining) = (window.skip, window.limit.unwrap_or(usize::MAX));
        Ok(Rows { matches, order, sorting, skip, remaining })
    }
}

impl<'a> Rows<'a> {
    /// Runs a query for a caller that keeps all results, so that a sort may as well hold all their ids.
    fn new(reader: &CollectionReader<'a>, request: &Request, window: Window) -> Result<Self> {
        let goal = Goal { order: true, limit: window.end() };
        PreparedQuery::of(reader, request, goal)?.run(reader, window, None)
    }

    /// Runs a query in bounded memory, however many results it has.
    pub(crate) fn streaming(reader: &CollectionReader<'a>, request: &Request) -> Result<Self> {
        let (window, limit) = (request.window, request.window.end());
        let prepared = PreparedQuery::of(reader, request, Goal { order: true, limit })?;
        let rescan = prepared.sorts().then(|| prepared.spec.clone());
        let mut rows = prepared.run(reader, window, None)?;
        if let Some(runs) = &mut rows.sorting {
            runs.rescan = rescan;
        }
        Ok(rows)
    }

    pub(crate) fn next(&mut self) -> Result<Option<Row<'a>>> {
        self.next_match()?.map(|found| self.matches.fetch(found)).transpose()
    }

    /// Returns whether the stream can continue with the next document after an error.
    pub(crate) fn can_continue(&self) -> bool {
        self.sorting.is_none()
            && matches!(&self.matches.source, RowSource::Documents(scan) if !scan.is_broken())
    }

    pub(super) fn position_of(&self, row: &Row<'_>) -> Result<SortPosition> {
        position_of(&self.matches.collection, &self.order, row)
    }

    pub(super) fn next_match(&mut self) -> Result<Option<Match<'a>>> {
        while self.remaining > 0 {
            let found = match &mut self.sorting {
                None => self.matches.next()?,
                Some(runs) => {
                    let wanted = self.skip.saturating_add(self.remaining);
                    runs.next(&mut self.matches, &self.order, wanted)?
                }
            };
            if found.is_none() || self.skip == 0 {
                self.remaining -= 1;
                return Ok(found);
            }
            self.skip -= 1;
        }
        Ok(None)
    }
}

fn position_of(collection: &Collection, order: &SortOrder, row: &Row<'_>) -> Result<SortPosition> {
    collection.read(&row.key, &row.record, |doc| order.position(doc, row.score))
}

impl<'a> RunSorter<'a> {
    fn next(
        &mut self,
        matches: &mut MatchStream<'a>,
        order: &SortOrder,
        wanted: usize,
    ) -> Result<Option<Match<'a>>> {
        let keep = if self.rescan.is_some() { wanted.min(STREAM_BATCH) } else { wanted };
        while self.sorted.is_empty() && !self.ended {
            let found = matches.next()?;
            if found.is_none() || matches.run != self.run {
                (self.sorted, self.ended) = (self.sorter.take(), found.is_none());
                self.run.clone_from(&matches.run);
            }
            let is_full = self.sorted.len() == keep && keep < wanted;
            if let Some(rescan) = self.rescan.as_ref().filter(|_| is_full) {
                // The batch is full, so the run may have more. Rescan from the batch's last row.
                let last = matches.fetch(Match::unfetched(self.sorted[0].clone()))?;
                let position = position_of(&matches.collection, order, &last)?;
                let damaged = |Damaged| matches.collection.damaged(&last.key);
                let rank = order.rank_at(&position).map_err(damaged)?;
                matches.residual.after = Some((order.clone(), rank));
                matches.source = rescan.clone().open(Some(&position), None, false);
                self.ended = false;
            } else if let Some(found) = found {
                let Row { key, record, score } = matches.fetch(found)?;
                let offer = |doc: &Doc<'_>| self.sorter.offer(order, doc, score, keep);
                matches.collection.read(&key, &record, offer)?;
            }
        }
        Ok(self.sorted.pop().map(Match::unfetched))
    }
}

/// Calls `visit` with each of the query's results, in order.
pub(crate) fn each_row(
    reader: &CollectionReader<'_>,
    request: &Request,
    window: Window,
    visit: &mut dyn FnMut(&Row<'_>) -> Result<()>,
) -> Result<()> {
    if let Some(lookup) = UniqueLookup::of(reader, request, window) {
        return lookup.run(reader)?.map_or(Ok(()), |row| visit(&row));
    }
    let mut rows = Rows::new(reader, request, window)?;
    while let Some(row) = &rows.next()? {
        visit(row)?;
    }
    Ok(())
}

/// Returns the keys and scores of the query's results, in order.
pub(crate) fn keys(reader: &CollectionReader<'_>, request: &Request) -> Result<Vec<ScoredKey>> {
    let mut rows = Rows::new(reader, request, request.window)?;
    let mut keys = Vec::new();
    while let Some(found) = rows.next_match()? {
        keys.push((found.key.to_vec(), found.score));
    }
    Ok(keys)
}

/// Calls `visit` with each result's key and record, in any order. `visit` must not run application code.
pub(super) fn for_each(
    reader: &CollectionReader<'_>,
    request: &Request,
    mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
) -> Result<()> {
    if request.window == Window::default() {
        let prepared = PreparedQuery::of(reader, request, Goal { order: false, limit: None })?;
        return prepared.run(reader, request.window, None)?.matches.for_each(visit);
    }
    let mut rows = Rows::streaming(reader, request)?;
    while let Some(row) = rows.next()? {
        visit(&row.key, &row.record)?;
    }
    Ok(())
}
