//! The ways to a query's documents. Each index, and the documents' own table, offers one:
//! equality on its leading fields, then a range or a set on the next.

use super::interval::{Interval, KeySet};
use super::predicate::{KeyTest, Predicate};
use super::sorter::{SortKey, SortOrder};
use crate::backend::SetTable;
use crate::engine::CollectionReader;
use crate::engine::catalog::{Collection, Column, Observed, SecondaryIndex};
use crate::error::Result;
use crate::model::document::{Collation, Selector};
use crate::model::key::{self, KeyRange};
use crate::model::schema::IdKind;

/// How many conditions on one list are each tried as the bound of an index.
const MAX_LEADS: usize = 16;

#[derive(Clone, Default)]
pub(super) struct AccessPath {
    /// One, or for an `or` one for each branch.
    pub(super) legs: Vec<RangeScan>,
    /// The conditions behind the ranges.
    pub(super) used: Vec<usize>,
    /// Those of them that need no second look at the document.
    pub(super) settled: Vec<usize>,
    pub(super) visit: Visit,
    pub(super) backward: bool,
    pub(super) sorting: Sorting,
    /// The keys of the leading fields that have one value, and how many fields those are.
    pub(super) prefix: Vec<u8>,
    equal: usize,
    /// The index is unique, and none of those values is null.
    pub(super) claims: bool,
    /// The sort keys that the next fields stand for, if the index is read in their order.
    pub(super) follows: Option<Vec<usize>>,
    /// The field after the equal ones is bounded by a set of values, or by a span.
    points: bool,
    span: bool,
}

/// Ranges of one table.
#[derive(Clone)]
pub(super) struct RangeScan {
    pub(super) via: Via,
    pub(super) ranges: Vec<KeyRange>,
    /// The documents that have an entry in these are left out. Only `Visit::ById` can do that, and
    /// only if the ranges give their ids in order.
    pub(super) except: Vec<KeyRange>,
}

/// The documents' table, or the position of an index among those of its kind.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Via {
    Documents,
    Index(usize),
    Paths(usize),
}

impl RangeScan {
    pub(super) fn table<'a>(&self, reader: &CollectionReader<'a>) -> Result<SetTable<'a>> {
        let table = match self.via {
            Via::Documents => reader.collection.table,
            Via::Index(position) => {
                return reader.entries(&reader.collection.indexes[position]);
            }
            Via::Paths(position) => reader.collection.path_indexes[position].table,
        };
        Ok(SetTable { table: reader.table(table)?, is_packed: false })
    }
}

/// The order in which an index's entries are taken.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Visit {
    #[default]
    Straight,
    /// Entries with equal values go against the direction of the scan.
    TiesReversed,
    /// The ids are collected, and each is visited once, in ascending order.
    ById,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Sorting {
    #[default]
    None,
    /// Only among entries that agree on this many leading columns.
    WithinRuns(usize),
    All,
}

impl AccessPath {
    /// How good the route looks by its form alone.
    pub(super) fn rank(&self, collection: &Collection) -> impl Ord + use<> {
        let lookups = self.ranges().all(|range| matches!(range, KeyRange::One(_)));
        let order = match (self.sorting, self.visit) {
            (Sorting::All, _) => 0,
            (Sorting::WithinRuns(_), _) | (_, Visit::ById) => 1,
            _ => 2,
        };
        let columns = self.legs.iter().map(|leg| match leg.via {
            Via::Documents => 0,
            Via::Index(position) => collection.indexes[position].columns.len(),
            Via::Paths(_) => Observed::MAX_COLUMNS,
        });
        let columns: usize = columns.sum();
        (
            self.is_one_lookup(),
            lookups,
            lookups && columns == 0,
            self.equal + usize::from(self.points),
            self.span,
            order,
            self.settled.len(),
            self.equal,
            std::cmp::Reverse(columns),
        )
    }

    fn ranges(&self) -> impl Iterator<Item = &KeyRange> {
        self.legs.iter().flat_map(|leg| &leg.ranges)
    }

    /// Whether it finds one document at most.
    pub(super) fn is_one_lookup(&self) -> bool {
        self.ranges()
            .enumerate()
            .all(|(place, range)| matches!((place, range), (0, KeyRange::One(_))))
    }

    /// Whether it can stop at a limit without reading all its ranges.
    pub(super) fn streams(&self) -> bool {
        self.sorting != Sorting::All && self.visit != Visit::ById
    }

    /// One through a path index. With `points`, the entries in each range have one value.
    pub(super) fn of_paths(
        legs: Vec<RangeScan>,
        used: Vec<usize>,
        is_exact: bool,
        points: bool,
        order: Option<&SortOrder>,
    ) -> Self {
        let settled = if is_exact { used.clone() } else { Vec::new() };
        let mut route = Self { used, settled, span: !points, points, ..Self::merging(legs, order) };
        // The entries of one value are in order of id already.
        if let ([RangeScan { ranges, .. }], true) = (&route.legs[..], points)
            && let [KeyRange::Span { start, .. }] = &ranges[..]
        {
            (route.prefix, route.visit) = (start.clone(), Visit::Straight);
            if order.is_none_or(|order| order.keys.is_empty()) {
                route.backward = order.is_some_and(|order| order.ids_descending);
                (route.sorting, route.follows) = (Sorting::None, Some(Vec::new()));
            }
        }
        route
    }

    fn merging(legs: Vec<RangeScan>, order: Option<&SortOrder>) -> Self {
        let by_id = order.is_none_or(|order| order.keys.is_empty() && !order.ids_descending);
        let sorting = if by_id { Sorting::None } else { Sorting::All };
        Self { legs, visit: Visit::ById, sorting, ..Self::default() }
    }

    /// The route of an `or`, which is the condition at `place`, from those of its branches.
    pub(super) fn union(place: usize, branches: Vec<Self>, order: Option<&SortOrder>) -> Self {
        let bound = branches.iter().map(|route| route.equal + usize::from(route.points));
        let equal = bound.min().unwrap_or(0);
        let legs = branches.into_iter().flat_map(|route| route.legs).collect();
        Self { used: vec![place], equal, span: equal == 0, ..Self::merging(legs, order) }
    }
}

/// The route through the documents' table, and each useful one through an index.
pub(super) fn routes(
    collection: &Collection,
    conditions: &[&Predicate],
    order: Option<&SortOrder>,
) -> Vec<AccessPath> {
    let mut routes = vec![by_id(collection.schema.id.kind, conditions, order)];
    for (position, index) in
        collection.indexes.iter().enumerate().filter(|(_, one)| !one.is_retired && one.is_current())
    {
        let list = (0..index.columns.len()).find(|&place| index.seen.has_list(place));
        let on_list =
            |(_, test): &(_, &KeyTest)| list.is_some_and(|list| serves(&index.columns[list], test));
        let leads = key_tests(conditions).filter(on_list).count().clamp(1, MAX_LEADS);
        routes.extend(
            (0..leads).filter_map(|lead| by_index(position, index, conditions, lead, order)),
        );
    }
    routes
}

fn key_tests<'p>(conditions: &[&'p Predicate]) -> impl Iterator<Item = (usize, &'p KeyTest)> {
    conditions.iter().enumerate().filter_map(|(position, condition)| match condition {
        Predicate::Keys(test) => Some((position, test)),
        _ => None,
    })
}

/// The keys that pass all the tests, if there are any tests.
fn intersect(tests: &[(usize, &KeyTest)]) -> Option<KeySet> {
    let ((_, first), rest) = tests.split_first()?;
    Some(rest.iter().fold(first.keys.clone(), |keys, (_, test)| keys.intersection(&test.keys)))
}

fn by_id(kind: IdKind, conditions: &[&Predicate], order: Option<&SortOrder>) -> AccessPath {
    let collation = if kind == IdKind::Ulid { Collation::Id } else { Collation::Plain };
    let on_id = |selector: &Selector| selector.is_id && selector.collation == collation;
    let tests: Vec<_> = key_tests(conditions).filter(|(_, test)| on_id(&test.selector)).collect();
    let mut route = AccessPath::default();
    let ranges = match intersect(&tests) {
        None => vec![KeyRange::ALL],
        Some(keys) => {
            route.span = keys.has_span();
            route.used = tests.iter().map(|(position, _)| *position).collect();
            route.settled.clone_from(&route.used);
            keys.0.into_iter().filter_map(|keys| id_range(kind, keys)).collect()
        }
    };
    route.legs = vec![RangeScan { via: Via::Documents, ranges, except: Vec::new() }];
    match order {
        Some(order) if order.keys.is_empty() => route.backward = order.ids_descending,
        Some(_) => route.sorting = Sorting::All,
        None => {}
    }
    route
}

/// Value keys as id keys, which may lack the first byte.
fn id_range(kind: IdKind, interval: Interval) -> Option<KeyRange> {
    Some(match (interval, kind.dropped_tag()) {
        (Interval::Point(point), None) => KeyRange::One(point),
        (Interval::Span(start, end), None) => KeyRange::Span { start, end: Some(end) },
        (Interval::Point(point), Some(tag)) => KeyRange::One(point.strip_prefix(&[tag])?.to_vec()),
        (Interval::Span(start, end), Some(tag)) if start[0] > tag || end[0] < tag => return None,
        (Interval::Span(start, end), Some(tag)) => KeyRange::Span {
            start: start.strip_prefix(&[tag]).unwrap_or_default().to_vec(),
            end: end.strip_prefix(&[tag]).map(<[u8]>::to_vec),
        },
    })
}

/// Whether every document that passes the test has an entry among the test's keys.
fn serves(column: &Column, test: &KeyTest) -> bool {
    test.selector == column.selector
        && (test.each == column.each || (column.each && !test.keys.may_hold_a_list()))
}

/// `lead` says which of the conditions on the index's first list bounds it.
fn by_index(
    position: usize,
    index: &SecondaryIndex,
    conditions: &[&Predicate],
    lead: usize,
    order: Option<&SortOrder>,
) -> Option<AccessPath> {
    let mut route = AccessPath::default();
    let (mut prefix, mut has_null, mut bound_a_list) = (Vec::new(), false, false);
    let mut last = None;
    for (place, column) in index.columns.iter().enumerate() {
        let mut tests: Vec<_> = key_tests(conditions).filter(|(_, t)| serves(column, t)).collect();
        let has_list = index.seen.has_list(place);
        if has_list {
            // Different elements may pass different tests, while one entry holds one element.
            tests.sort_by_key(|(_, test)| (test.keys.has_span(), test.keys.0.len()));
            tests = Vec::from_iter(tests.get(lead).copied().filter(|_| !bound_a_list));
            bound_a_list = true;
        }
        let Some(mut keys) = intersect(&tests) else { break };
        // An empty list has a null entry, and an element's entry looks like a whole value's.
        let ambiguous = has_list && (keys.contains(&[key::NULL]) || tests[0].1.each != column.each);
        let tests = tests.iter().map(|(position, _)| *position);
        route.used.extend(tests.clone());
        if keys.shorten() && !ambiguous {
            route.settled.extend(tests);
        }
        let [Interval::Point(point)] = &keys.0[..] else {
            (route.span, route.points) = (keys.has_span(), !keys.has_span());
            last = Some(keys);
            break;
        };
        has_null |= point[..] == [key::NULL];
        prefix.extend_from_slice(point);
        route.equal += 1;
    }
    if route.used.is_empty() && order.is_none_or(|order| order.keys.is_empty()) {
        return None;
    }

    let is_whole = route.equal + usize::from(last.is_some()) == index.columns.len();
    let starting_with = |values: Vec<u8>, has_null: bool| {
        let claimed = index.claims_values() && is_whole && !has_null;
        if claimed { KeyRange::One(values) } else { KeyRange::prefix(values) }
    };
    let joined = |key: &[u8]| [&prefix, key].concat();
    let ranges = match last {
        None => vec![starting_with(prefix.clone(), has_null)],
        Some(keys) => Vec::from_iter(keys.0.iter().map(|interval| match interval {
            Interval::Point(key) => starting_with(joined(key), has_null || key[..] == [key::NULL]),
            Interval::Span(start, end) => {
                KeyRange::Span { start: joined(start), end: Some(joined(end)) }
            }
        })),
    };
    route.legs = vec![RangeScan { via: Via::Index(position), ranges, except: Vec::new() }];
    (route.prefix, route.claims) = (prefix, index.claims_values() && !has_null);
    let gives_order = choose_order(&mut route, index, order);
    (gives_order || !route.used.is_empty()).then_some(route)
}

/// Sets the route's direction and sorting. Returns whether the index helps with a sort field.
fn choose_order(route: &mut AccessPath, index: &SecondaryIndex, order: Option<&SortOrder>) -> bool {
    if route.is_one_lookup() {
        return false;
    }
    let (fixed, free) = index.columns.split_at(route.equal);
    let repeats = (route.equal..index.columns.len()).any(|place| index.seen.has_list(place));
    if repeats {
        route.visit = Visit::ById;
    }
    let Some(order) = order else { return false };

    let holds = |column: &Column, key: &SortKey| {
        column.selector == key.selector && (column.each || !key.each)
    };
    let is_constant = |key: &SortKey| {
        let mut fixed = fixed.iter().enumerate();
        fixed.any(|(place, column)| holds(column, key) && !index.seen.has_list(place))
    };
    let keys: Vec<_> = order.keys.iter().enumerate().filter(|(_, key)| !is_constant(key)).collect();
    let descending = keys.first().map_or(order.ids_descending, |(_, key)| key.descending);
    let follows = keys.iter().zip(free).map_while(|(&(place, key), column)| {
        (!repeats && holds(column, key) && key.descending == descending).then_some(place)
    });
    let follows: Vec<_> = follows.collect();
    let shared = follows.len();

    if shared == keys.len() && shared == free.len() && (shared == 0 || !index.seen.long) {
        route.backward = descending;
        if descending != order.ids_descending {
            route.visit = Visit::TiesReversed;
        }
    } else if shared > 0 {
        route.backward = descending;
        route.sorting = Sorting::WithinRuns(route.equal + shared);
    } else if keys.is_empty() && !order.ids_descending {
        route.visit = Visit::ById;
    } else {
        route.sorting = Sorting::All;
    }
    route.follows = route.streams().then_some(follows);
    shared > 0
}
