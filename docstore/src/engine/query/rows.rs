//! Runs a query as a stream of rows: its matches, sorted if necessary, with skip and limit applied.

use std::sync::Arc;

use super::access_path::Sorting;
use super::lookup::UniqueLookup;
use super::matches::{Match, MatchStream, Residual, Row};
use super::planner::{Goal, Plan, plan};
use super::request::{Request, Window};
use super::run_sorter::RunSorter;
use super::search_scan::ScoredKey;
use super::sorter::{SortOrder, SortPosition};
use super::source::{RowSource, SourceSpec};
use crate::engine::CollectionReader;
use crate::engine::search::Statistics;
use crate::error::Result;
use crate::model::codec::Damaged;

pub(crate) struct Rows<'a> {
    pub(super) matches: MatchStream<'a>,
    order: SortOrder,
    sorting: Option<Box<RunSorter<'a>>>,
    skip: usize,
    /// How many more rows the limit allows.
    remaining: usize,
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
            residual.phrases =
                scorer.pattern.reads_documents().then(|| Arc::clone(&scorer.pattern));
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
        if let Some((runs, rescan)) = rows.sorting.as_mut().zip(rescan) {
            runs.bound_memory(rescan, limit);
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
        self.matches.position_of(&self.order, row)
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
    let has_records = matches!(rows.matches.source, RowSource::Documents(_));
    if !has_records && rows.sorting.is_none() && rows.skip == 0 {
        return rows.matches.for_each_batched(rows.remaining, visit);
    }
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

/// Calls `visit` with the key of each result, in order and in bounded memory.
pub(crate) fn each_key(
    reader: &CollectionReader<'_>,
    request: &Request,
    mut visit: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let mut rows = Rows::streaming(reader, request)?;
    while let Some(found) = rows.next_match()? {
        visit(&found.key)?;
    }
    Ok(())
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
