//! Runs a query as a stream: its matches, sorted if they must be, and cut to the window.

use std::sync::Arc;

use super::access_path::Sorting;
use super::lookup::Lookup;
use super::matches::{Match, Matches, Residual, Row};
use super::planner::{Planned, Wants, plan};
use super::request::{Request, Window};
use super::search_scan::Scored;
use super::sorter::{Position, SortOrder, Sorter};
use super::source::{Opening, Source};
use crate::engine::CollectionReader;
use crate::engine::catalog::Collection;
use crate::engine::search::Statistics;
use crate::error::Result;
use crate::model::codec::Damaged;
use crate::model::document::Doc;

/// How many documents a stream sorts at a time. For more, it reads its matches again. The unit
/// test needs few.
const STREAM_BATCH: usize = if cfg!(test) { 3 } else { 1 << 18 };

pub(crate) struct Rows<'a> {
    matches: Matches<'a>,
    order: SortOrder,
    sorting: Option<Box<Runs<'a>>>,
    skip: usize,
    /// How many more rows the limit allows.
    left: usize,
}

/// Sorts one run of matches at a time. Without help from an index, all are one run.
struct Runs<'a> {
    sorter: Sorter,
    /// The run in the sorter.
    run: Vec<u8>,
    /// The run before, to be popped.
    sorted: Vec<Scored>,
    ended: bool,
    /// Where the matches come from, if a run is to be sorted in batches.
    again: Option<Opening<'a>>,
}

/// A planned query with its tables open, which has read no document yet.
pub(super) struct Prepared<'a> {
    opening: Opening<'a>,
    residual: Residual,
    order: SortOrder,
    sorting: Sorting,
}

impl<'a> Prepared<'a> {
    pub(super) fn new(
        reader: &CollectionReader<'a>,
        request: &Request,
        wants: Wants,
    ) -> Result<Self> {
        let Planned { predicates, order, route, .. } = plan(reader, request, wants)?;
        let unsettled = (0..).zip(predicates).filter(|(place, _)| !route.settled.contains(place));
        let unsettled = unsettled.map(|(_, predicate)| predicate).collect();
        let mut residual = Residual::new(unsettled, &reader.collection);
        let sorting = route.sorting;
        let opening = match &request.search[..] {
            [] => Opening::of_route(reader, route)?,
            search => {
                Opening::of_search(reader, search, route, wants.order && request.sort.is_empty())?
            }
        };
        if let Opening::Search { scorer, .. } = &opening {
            residual.phrases = scorer.pattern.has_phrases().then(|| Arc::clone(&scorer.pattern));
        }
        Ok(Self { opening, residual, order, sorting })
    }

    pub(super) fn sorts(&self) -> bool {
        self.sorting != Sorting::None
    }

    /// What the scores depend on, if the order depends on the scores.
    pub(super) fn statistics(&mut self) -> Option<&mut Statistics> {
        match &mut self.opening {
            Opening::Search { scorer, ranked: true } => Some(&mut scorer.statistics),
            _ => None,
        }
    }

    /// Leaves out the matches up to the position. Fails if it is not one in this order.
    pub(super) fn start_after(&mut self, position: &Position) -> Result<(), Damaged> {
        if self.statistics().is_none() {
            self.residual.after = Some((self.order.clone(), self.order.rank_at(position)?));
        }
        Ok(())
    }

    pub(super) fn run(
        self,
        reader: &CollectionReader<'a>,
        window: Window,
        after: Option<&Position>,
    ) -> Result<Rows<'a>> {
        let Self { opening, residual, order, sorting } = self;
        let matches = Matches {
            collection: Arc::clone(&reader.collection),
            documents: reader.table(reader.collection.table)?,
            source: opening.open(after, window.end(), residual.is_empty()),
            residual,
            run_columns: if let Sorting::WithinRuns(columns) = sorting { columns } else { 0 },
            run: Vec::new(),
        };
        let sorting = (sorting != Sorting::None).then(|| {
            let (sorter, run, sorted) = Default::default();
            Box::new(Runs { sorter, run, sorted, ended: false, again: None })
        });
        let (skip, left) = (window.skip, window.limit.unwrap_or(usize::MAX));
        Ok(Rows { matches, order, sorting, skip, left })
    }
}

impl<'a> Rows<'a> {
    /// For a caller that keeps the results, so that a sort may as well keep their ids.
    pub(crate) fn new(
        reader: &CollectionReader<'a>,
        request: &Request,
        window: Window,
    ) -> Result<Self> {
        Prepared::new(reader, request, Wants { order: true, most: window.end() })?
            .run(reader, window, None)
    }

    /// Needs bounded memory, however many results there are.
    pub(crate) fn streaming(reader: &CollectionReader<'a>, request: &Request) -> Result<Self> {
        let window = request.window;
        let prepared = Prepared::new(reader, request, Wants { order: true, most: window.end() })?;
        let again = prepared.sorts().then(|| prepared.opening.clone());
        let mut rows = prepared.run(reader, window, None)?;
        if let Some(runs) = &mut rows.sorting {
            runs.again = again;
        }
        Ok(rows)
    }

    pub(crate) fn next(&mut self) -> Result<Option<Row<'a>>> {
        self.next_match()?.map(|found| self.matches.fetch(found)).transpose()
    }

    /// Whether it can go on after a failure, with the next document.
    pub(crate) fn keeps_its_place(&self) -> bool {
        self.sorting.is_none()
            && matches!(&self.matches.source, Source::Documents(scan) if !scan.is_lost())
    }

    pub(super) fn position_of(&self, row: &Row<'_>) -> Result<Position> {
        position_of(&self.matches.collection, &self.order, row)
    }

    pub(super) fn next_match(&mut self) -> Result<Option<Match<'a>>> {
        while self.left > 0 {
            let found = match &mut self.sorting {
                None => self.matches.next()?,
                Some(runs) => {
                    runs.next(&mut self.matches, &self.order, self.skip.saturating_add(self.left))?
                }
            };
            if found.is_none() || self.skip == 0 {
                self.left -= 1;
                return Ok(found);
            }
            self.skip -= 1;
        }
        Ok(None)
    }
}

fn position_of(collection: &Collection, order: &SortOrder, row: &Row<'_>) -> Result<Position> {
    collection.read(&row.key, &row.record, |doc| order.position(doc, row.score))
}

impl<'a> Runs<'a> {
    fn next(
        &mut self,
        matches: &mut Matches<'a>,
        order: &SortOrder,
        wanted: usize,
    ) -> Result<Option<Match<'a>>> {
        let keep = if self.again.is_some() { wanted.min(STREAM_BATCH) } else { wanted };
        while self.sorted.is_empty() && !self.ended {
            let found = matches.next()?;
            if found.is_none() || matches.run != self.run {
                (self.sorted, self.ended) = (self.sorter.take(), found.is_none());
                self.run.clone_from(&matches.run);
            }
            if let Some(again) =
                self.again.as_ref().filter(|_| self.sorted.len() == keep && keep < wanted)
            {
                // The run may have had more. Go on from the last that was kept.
                let last = matches.fetch(Match::unread(self.sorted[0].clone()))?;
                let position = position_of(&matches.collection, order, &last)?;
                let rank = order
                    .rank_at(&position)
                    .map_err(|Damaged| matches.collection.damaged(&last.key))?;
                matches.residual.after = Some((order.clone(), rank));
                (matches.source, self.ended) =
                    (again.clone().open(Some(&position), None, false), false);
            } else if let Some(found) = found {
                let Row { key, record, score } = matches.fetch(found)?;
                let offer = |doc: &Doc<'_>| self.sorter.offer(order, doc, score, keep);
                matches.collection.read(&key, &record, offer)?;
            }
        }
        Ok(self.sorted.pop().map(Match::unread))
    }
}

/// Gives the query's results to `visit`, in order.
pub(crate) fn each_row(
    reader: &CollectionReader<'_>,
    request: &Request,
    window: Window,
    visit: &mut dyn FnMut(&Row<'_>) -> Result<()>,
) -> Result<()> {
    if let Some(lookup) = Lookup::of(reader, request, window) {
        return lookup.run(reader, request)?.map_or(Ok(()), |row| visit(&row));
    }
    let mut rows = Rows::new(reader, request, window)?;
    while let Some(row) = &rows.next()? {
        visit(row)?;
    }
    Ok(())
}

/// How many documents the query would return.
pub(crate) fn count(
    reader: &CollectionReader<'_>,
    request: &Request,
    window: Window,
) -> Result<usize> {
    let most = window.end().unwrap_or(usize::MAX);
    let prepared = Prepared::new(reader, request, Wants { order: false, most: window.end() })?;
    let is_all = request.filters.is_empty() && request.search.is_empty();
    let total = if is_all && prepared.residual.is_empty() {
        usize::try_from(reader.table(reader.collection.table)?.len()?).unwrap_or(usize::MAX)
    } else {
        prepared.run(reader, window, None)?.matches.count(most)?
    };
    Ok(total.min(most).saturating_sub(window.skip))
}

/// The keys and scores of the query's documents, in its order.
pub(crate) fn keys(reader: &CollectionReader<'_>, request: &Request) -> Result<Vec<Scored>> {
    let mut rows = Rows::new(reader, request, request.window)?;
    let mut keys = Vec::new();
    while let Some(found) = rows.next_match()? {
        keys.push((found.key.to_vec(), found.score));
    }
    Ok(keys)
}

/// Gives the key and record of each of the query's documents, in any order, to `visit`, which
/// must run no code of the app.
pub(super) fn for_each(
    reader: &CollectionReader<'_>,
    request: &Request,
    mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
) -> Result<()> {
    if request.window == Window::default() {
        let prepared = Prepared::new(reader, request, Wants { order: false, most: None })?;
        return prepared.run(reader, request.window, None)?.matches.for_each(visit);
    }
    let mut rows = Rows::streaming(reader, request)?;
    while let Some(row) = rows.next()? {
        visit(&row.key, &row.record)?;
    }
    Ok(())
}
