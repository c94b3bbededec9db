//! Opens a route or a search as a stream of candidates, from the start or from a position.

use super::access_path::{AccessPath, RangeScan, Sorting, Via, Visit};
use super::index_scan::{ById, IndexScan};
use super::planner::Tally;
use super::search_scan::{Ranked, Unranked};
use super::sorter::Position;
use crate::backend::{Scan, SetTable};
use crate::engine::CollectionReader;
use crate::engine::search::{Clause, Pattern, Scorer};
use crate::error::Result;
use crate::model::key::{self, KeyRange};

/// The most documents that an index may narrow a search down to.
const MOST_NARROWED: usize = 1 << 16;

pub(super) enum Source<'a> {
    Documents(Scan<'a>),
    Index(usize, IndexScan<'a>),
    /// The entries of one value in a path index.
    Paths(Scan<'a>),
    ById(ById<'a>),
    Ranked(Ranked<'a>),
    Unranked(Unranked<'a>),
}

/// All that it takes to open a source, without the transaction.
#[derive(Clone)]
pub(super) enum Opening<'a> {
    /// With the table of each leg.
    AccessPath(AccessPath, Vec<SetTable<'a>>),
    Search {
        scorer: Scorer<'a>,
        ranked: bool,
    },
}

impl<'a> Opening<'a> {
    pub(super) fn of_route(reader: &CollectionReader<'a>, route: AccessPath) -> Result<Self> {
        let tables = route.legs.iter().map(|leg| leg.table(reader));
        let tables = tables.collect::<Result<_>>()?;
        Ok(Self::AccessPath(route, tables))
    }

    pub(super) fn of_search(
        reader: &CollectionReader<'a>,
        search: &[Clause],
        route: AccessPath,
        ranked: bool,
    ) -> Result<Self> {
        let collection = &*reader.collection;
        let pattern = Pattern::compile(search, collection)?;
        let mut scorer = Scorer::new(reader, pattern)?;
        if !route.used.is_empty() {
            let mut tally = Tally::new(reader, &route)?;
            tally.count_to(MOST_NARROWED.min(scorer.most / 2))?;
            if tally.is_complete() {
                let legs =
                    route.legs.into_iter().map(|leg| leg.table(reader).map(|table| (leg, table)));
                let mut scan = ById::new(legs.collect::<Result<_>>()?, &[], Some(MOST_NARROWED));
                let ids = std::iter::from_fn(|| scan.next(collection).transpose());
                scorer.narrow(&ids.collect::<Result<Vec<_>>>()?)?;
            }
        }
        Ok(Self::Search { scorer, ranked })
    }

    /// The source gives all candidates after the position, and maybe some before. `needed` is
    /// the most matches that will be asked for, and `exact` says that every candidate is one.
    pub(super) fn open(
        self,
        after: Option<&Position>,
        needed: Option<usize>,
        exact: bool,
    ) -> Source<'a> {
        let (mut route, tables) = match self {
            Self::AccessPath(route, tables) => (route, tables),
            Self::Search { scorer, ranked: false } => {
                return Source::Unranked(Unranked::new(scorer));
            }
            Self::Search { scorer, ranked: true } => {
                let after = after.map(|position| (position.id.clone(), position.score));
                return Source::Ranked(Ranked::new(scorer, after, needed, exact));
            }
        };
        let in_order = route.sorting == Sorting::None;
        let mut legs = std::mem::take(&mut route.legs).into_iter().zip(tables);
        if route.visit == Visit::ById {
            let after = after.filter(|_| in_order).map_or(&[][..], |position| &position.id);
            let needed = needed.filter(|_| exact && in_order);
            return Source::ById(ById::new(legs.collect(), after, needed));
        }
        let (RangeScan { via, mut ranges, .. }, table) = legs.next().expect("a route has a leg");
        let run = after.and_then(|after| resume(&route, via != Via::Documents, &mut ranges, after));
        match (via, route.visit) {
            (Via::Documents, _) => Source::Documents(table.table.scan(ranges, route.backward)),
            (Via::Paths(_), _) => Source::Paths(table.table.scan(ranges, route.backward)),
            (Via::Index(index), Visit::TiesReversed) => {
                let run = run.map(|run| table.scan(run, !route.backward));
                Source::Index(
                    index,
                    IndexScan::ties_reversed(table.scan(ranges, route.backward), run),
                )
            }
            (Via::Index(index), _) => {
                Source::Index(index, IndexScan::Straight(table.scan(ranges, route.backward)))
            }
        }
    }
}

/// Cuts from the ranges what comes before the position. Where ties are read the other way,
/// those of the position are cut too, and the rest of them is returned.
///
/// The ranges only ever shrink, so a forged position cannot get past the conditions that they
/// settle.
fn resume(
    route: &AccessPath,
    is_index: bool,
    ranges: &mut Vec<KeyRange>,
    after: &Position,
) -> Option<Vec<KeyRange>> {
    let within = |ranges: &[KeyRange], bound: KeyRange| -> Vec<_> {
        ranges.iter().filter_map(|range| range.intersection(&bound)).collect()
    };
    let follows =
        if is_index { route.follows.as_deref()? } else { route.streams().then_some(&[][..])? };
    let (mut values, mut claims) = (route.prefix.clone(), route.claims);
    for value in follows.iter().filter_map(|&place| after.values.get(place)) {
        claims &= value[..] != [key::NULL];
        // A run to be sorted ends where a long value is cut.
        if value.len() > key::PREFIX_LEN && route.sorting != Sorting::None {
            values.extend_from_slice(&value[..key::PREFIX_LEN]);
            break;
        }
        values.extend_from_slice(value);
    }
    let has_id = route.sorting == Sorting::None && !claims;
    let entry = [&values[..], if has_id { &after.id } else { &[] }].concat();
    if route.visit != Visit::TiesReversed {
        *ranges = within(ranges, KeyRange::onward(entry, route.backward));
        return None;
    }
    let run = within(ranges, KeyRange::prefix(values.clone()));
    let mut beyond = KeyRange::ALL;
    beyond.trim_through(&values, route.backward);
    *ranges = within(ranges, beyond);
    Some(within(&run, KeyRange::onward(entry, !route.backward)))
}
