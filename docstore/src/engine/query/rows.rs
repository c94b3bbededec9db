//! Runs a planned query as a stream. A record is fetched only when a filter, a sort or the
//! caller needs it, and is never decoded here.

use std::sync::Arc;

use super::index_scan::IndexScan;
use super::planner::{Planned, Sorting, plan};
use super::predicate::Residual;
use super::request::Request;
use super::sorter::Sorter;
use crate::engine::catalog::Collection;
use crate::engine::codec::Damaged;
use crate::engine::view::View;
use crate::error::{Error, Result};
use crate::storage::{Bytes, Entry, Scan, Table};

pub(crate) struct Rows<'a> {
    matches: Matches<'a>,
    sorting: Option<Runs>,
    skip: usize,
    /// How many more rows the limit allows.
    left: usize,
}

/// The documents that pass the filter, in the order of the scan.
struct Matches<'a> {
    collection: Arc<Collection>,
    documents: Table<'a>,
    source: Source<'a>,
    residual: Residual,
    /// How many index columns make a run, and their values in the last match.
    run_columns: usize,
    run: Vec<u8>,
}

enum Source<'a> {
    Documents(Scan<'a>),
    Index(usize, IndexScan<'a>),
}

struct Match<'a> {
    key: Bytes<'a>,
    record: Option<Bytes<'a>>,
}

/// Sorts one run of matches at a time. Without help from an index, all are one run.
struct Runs {
    sorter: Sorter,
    /// The run in the sorter.
    run: Vec<u8>,
    /// The ids of the run before, to be popped.
    sorted: Vec<Vec<u8>>,
    ended: bool,
}

impl<'a> Rows<'a> {
    pub(crate) fn new(view: &View<'a>, request: &Request) -> Result<Self> {
        Self::of_plan(view, request, plan(request, &view.collection, true)?)
    }

    fn of_plan(view: &View<'a>, request: &Request, planned: Planned<'_>) -> Result<Self> {
        let Planned { predicates, order, route, .. } = planned;
        let collection = Arc::clone(&view.collection);
        let documents = view.table(collection.table)?;
        let unsettled = (0..).zip(predicates).filter(|(place, _)| !route.settled.contains(place));
        let residual = Residual::new(unsettled.map(|(_, predicate)| predicate).collect());

        let source = match route.index {
            None => Source::Documents(documents.scan(route.ranges, route.backward)),
            Some(position) => {
                let table = view.table(collection.indexes[position].table)?;
                let all_count = residual.is_empty() && route.sorting == Sorting::None;
                let needed = request.end().filter(|_| all_count);
                let scan = IndexScan::new(table, route.ranges, route.visit, route.backward, needed);
                Source::Index(position, scan)
            }
        };
        let run_columns =
            if let Sorting::WithinRuns(columns) = route.sorting { columns } else { 0 };
        let sorting = (route.sorting != Sorting::None).then(|| Runs {
            sorter: Sorter::new(order),
            run: Vec::new(),
            sorted: Vec::new(),
            ended: false,
        });
        let matches =
            Matches { collection, documents, source, residual, run_columns, run: Vec::new() };
        Ok(Self { matches, sorting, skip: request.skip, left: request.limit.unwrap_or(usize::MAX) })
    }

    pub(crate) fn collection(&self) -> &Collection {
        &self.matches.collection
    }

    /// The next document's key and record.
    pub(crate) fn next(&mut self) -> Result<Option<Entry<'a>>> {
        self.next_match()?.map(|found| self.matches.fetch(found)).transpose()
    }

    fn next_match(&mut self) -> Result<Option<Match<'a>>> {
        while self.left > 0 {
            let found = match &mut self.sorting {
                None => self.matches.next()?,
                Some(runs) => runs.next(&mut self.matches, self.skip.saturating_add(self.left))?,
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

impl<'a> Matches<'a> {
    fn next(&mut self) -> Result<Option<Match<'a>>> {
        loop {
            let hit = match &mut self.source {
                Source::Documents(scan) => {
                    let entry = scan
                        .find(|key, record| self.residual.accepts(&self.collection, key, record))?;
                    return Ok(entry.map(Match::from));
                }
                Source::Index(position, scan) => scan.next(&self.collection.indexes[*position])?,
            };
            let Some(hit) = hit else { return Ok(None) };
            hit.run(self.run_columns).clone_into(&mut self.run);
            let found = Match { key: hit.into_id().into(), record: None };
            if self.residual.is_empty() {
                return Ok(Some(found));
            }
            let entry = self.fetch(found)?;
            if self.residual.accepts(&self.collection, &entry.key, &entry.value)? {
                return Ok(Some(entry.into()));
            }
        }
    }

    fn fetch(&self, Match { key, record }: Match<'a>) -> Result<Entry<'a>> {
        let value = match record {
            Some(record) => record,
            None => self.documents.get(&key)?.ok_or_else(|| {
                let (name, id) = (self.collection.name(), self.collection.id_text(&key));
                Error::corrupt(format!("an index of {name} points to the missing document {id:?}"))
            })?,
        };
        Ok(Entry { key, value })
    }

    /// Counts up to `most`. Where it can, it stays inside one scan and fetches nothing.
    fn count(mut self, most: usize) -> Result<usize> {
        let mut count = 0;
        let mut tally = |matched: bool| {
            count += usize::from(matched);
            count >= most
        };
        match &mut self.source {
            Source::Documents(scan) => {
                scan.find(|key, record| {
                    self.residual.accepts(&self.collection, key, record).map(&mut tally)
                })?;
            }
            Source::Index(_, IndexScan::Straight(scan)) if self.residual.is_empty() => {
                scan.find(|_, _| Ok(tally(true)))?;
            }
            Source::Index(..) => while self.next()?.is_some() && !tally(true) {},
        }
        Ok(count)
    }
}

impl<'a> From<Entry<'a>> for Match<'a> {
    fn from(entry: Entry<'a>) -> Self {
        Self { key: entry.key, record: Some(entry.value) }
    }
}

impl Runs {
    fn next<'a>(&mut self, matches: &mut Matches<'a>, keep: usize) -> Result<Option<Match<'a>>> {
        while self.sorted.is_empty() && !self.ended {
            let Some(found) = matches.next()? else {
                (self.sorted, self.ended) = (self.sorter.take(), true);
                break;
            };
            if matches.run != self.run {
                self.sorted = self.sorter.take();
                self.run.clone_from(&matches.run);
            }
            let Entry { key, value } = matches.fetch(found)?;
            let doc = matches.collection.doc(&key, &value);
            doc.and_then(|doc| self.sorter.offer(&doc, keep))
                .map_err(|Damaged| matches.collection.damaged(&key))?;
        }
        Ok(self.sorted.pop().map(|key| Match { key: key.into(), record: None }))
    }
}

/// How many documents the query would return.
pub(crate) fn count(view: &View<'_>, request: &Request) -> Result<usize> {
    let planned = plan(request, &view.collection, false)?;
    let most = request.end().unwrap_or(usize::MAX);
    let total = if planned.filters.is_empty() {
        usize::try_from(view.table(view.collection.table)?.len()?).unwrap_or(usize::MAX)
    } else {
        Rows::of_plan(view, request, planned)?.matches.count(most)?
    };
    Ok(total.min(most).saturating_sub(request.skip))
}

/// The keys of the query's documents, in its order.
pub(crate) fn keys(view: &View<'_>, request: &Request) -> Result<Vec<Vec<u8>>> {
    let mut rows = Rows::new(view, request)?;
    let mut keys = Vec::new();
    while let Some(found) = rows.next_match()? {
        keys.push(found.key.to_vec());
    }
    Ok(keys)
}
