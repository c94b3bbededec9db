//! Chooses how to find a query's documents and how to get them in order.
//!
//! Each index, and the documents' own table, offers a route: equality on its leading fields,
//! then a range or a set on the next. Routes are ranked by their form, not by statistics.

use super::interval::{Interval, KeySet};
use super::predicate::{KeyTest, Predicate};
use super::request::{Filter, Request};
use super::sorter::{SortKey, SortOrder};
use crate::engine::catalog::{Collection, Column, Index};
use crate::engine::document::{Collation, Selector};
use crate::engine::schema::IdKind;
use crate::error::{Error, Result};
use crate::storage::key::{self, KeyRange};

pub(super) struct Planned<'r> {
    /// The conditions that must all hold, as written and as compiled.
    pub(super) filters: Vec<&'r Filter>,
    pub(super) predicates: Vec<Predicate>,
    pub(super) order: SortOrder,
    pub(super) route: Route,
}

#[derive(Default)]
pub(super) struct Route {
    /// A position in the collection's indexes, or `None` to scan the documents.
    pub(super) index: Option<usize>,
    pub(super) ranges: Vec<KeyRange>,
    /// The conditions behind the ranges.
    pub(super) used: Vec<usize>,
    /// Those of them that need no second look at the document.
    pub(super) settled: Vec<usize>,
    pub(super) visit: Visit,
    pub(super) backward: bool,
    pub(super) sorting: Sorting,
    /// How many leading fields have one value.
    equal: usize,
    /// The field after those is bounded by a set of values, or by a span.
    points: bool,
    span: bool,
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

/// With `ordered` false, any order will do.
pub(super) fn plan<'r>(
    request: &'r Request,
    collection: &Collection,
    ordered: bool,
) -> Result<Planned<'r>> {
    let invalid = |reason| Error::Query { collection: collection.name().to_owned(), reason };
    let mut filters = Vec::new();
    flatten(&request.filters, &mut filters);
    let predicates = filters.iter().map(|filter| Predicate::compile(filter, collection));
    let predicates = predicates.collect::<Result<Vec<_>, _>>().map_err(invalid)?;
    let order = SortOrder::compile(&request.sort, collection).map_err(invalid)?;

    let wanted = ordered.then_some(&order);
    let mut route = by_id(collection.schema.id.kind, &predicates, wanted);
    for (position, index) in collection.indexes.iter().enumerate() {
        if let Some(other) = by_index(position, index, &predicates, wanted)
            && other.rank(collection) > route.rank(collection)
        {
            route = other;
        }
    }
    Ok(Planned { filters, predicates, order, route })
}

fn flatten<'r>(filters: &'r [Filter], out: &mut Vec<&'r Filter>) {
    for filter in filters {
        match filter {
            Filter::All(parts) => flatten(parts, out),
            _ => out.push(filter),
        }
    }
}

impl Route {
    fn rank(&self, collection: &Collection) -> impl Ord + use<> {
        let lookups = self.ranges.iter().all(|range| matches!(range, KeyRange::One(_)));
        let order = match (self.sorting, self.visit) {
            (Sorting::All, _) => 0,
            (Sorting::WithinRuns(_), _) | (_, Visit::ById) => 1,
            _ => 2,
        };
        let columns = self.index.map_or(0, |index| collection.indexes[index].columns.len());
        (
            lookups && self.ranges.len() <= 1,
            lookups,
            lookups && self.index.is_none(),
            self.equal + usize::from(self.points),
            self.span,
            order,
            self.settled.len(),
            self.equal,
            std::cmp::Reverse(columns),
        )
    }
}

fn key_tests(predicates: &[Predicate]) -> impl Iterator<Item = (usize, &KeyTest)> {
    predicates.iter().enumerate().filter_map(|(position, predicate)| match predicate {
        Predicate::Keys(test) => Some((position, test)),
        _ => None,
    })
}

/// The keys that pass all the tests, if there are any tests.
fn intersect(tests: &[(usize, &KeyTest)]) -> Option<KeySet> {
    let ((_, first), rest) = tests.split_first()?;
    Some(rest.iter().fold(first.keys.clone(), |keys, (_, test)| keys.intersection(&test.keys)))
}

fn by_id(kind: IdKind, predicates: &[Predicate], order: Option<&SortOrder>) -> Route {
    let collation = if kind == IdKind::Ulid { Collation::Id } else { Collation::Plain };
    let on_id = |selector: &Selector| selector.is_id && selector.collation == collation;
    let tests: Vec<_> = key_tests(predicates).filter(|(_, test)| on_id(&test.selector)).collect();
    let mut route = Route::default();
    match intersect(&tests) {
        None => route.ranges.push(KeyRange::ALL),
        Some(keys) => {
            route.span = keys.has_span();
            route.used = tests.iter().map(|(position, _)| *position).collect();
            route.settled.clone_from(&route.used);
            route.ranges = keys.0.into_iter().filter_map(|keys| id_range(kind, keys)).collect();
        }
    }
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

fn by_index(
    position: usize,
    index: &Index,
    predicates: &[Predicate],
    order: Option<&SortOrder>,
) -> Option<Route> {
    let mut route = Route { index: Some(position), ..Route::default() };
    let (mut prefix, mut has_null, mut bound_a_list) = (Vec::new(), false, false);
    let mut last = None;
    for (place, column) in index.columns.iter().enumerate() {
        let mut tests: Vec<_> = key_tests(predicates).filter(|(_, t)| serves(column, t)).collect();
        let has_list = index.seen.has_list(place);
        if has_list {
            // Different elements may pass different tests, while one entry holds one element.
            tests.sort_by_key(|(_, test)| (test.keys.has_span(), test.keys.0.len()));
            tests.truncate(usize::from(!bound_a_list));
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

    let is_whole = route.equal + usize::from(last.is_some()) == index.columns.len();
    let starting_with = |values: Vec<u8>, has_null: bool| {
        let claimed = index.unique && is_whole && !has_null;
        if claimed { KeyRange::One(values) } else { KeyRange::prefix(values) }
    };
    let joined = |key: &[u8]| [&prefix, key].concat();
    route.ranges = match last {
        None => vec![starting_with(prefix, has_null)],
        Some(keys) => Vec::from_iter(keys.0.iter().map(|interval| match interval {
            Interval::Point(key) => starting_with(joined(key), has_null || key[..] == [key::NULL]),
            Interval::Span(start, end) => {
                KeyRange::Span { start: joined(start), end: Some(joined(end)) }
            }
        })),
    };
    let gives_order = choose_order(&mut route, index, order);
    (gives_order || !route.used.is_empty()).then_some(route)
}

/// Sets the route's direction and sorting. Returns whether the index helps with a sort field.
fn choose_order(route: &mut Route, index: &Index, order: Option<&SortOrder>) -> bool {
    if matches!(route.ranges[..], [] | [KeyRange::One(_)]) {
        return false;
    }
    let (fixed, free) = index.columns.split_at(route.equal);
    let repeats = (route.equal..index.columns.len()).any(|place| index.seen.has_list(place));
    if repeats {
        route.visit = Visit::ById;
    }
    let Some(order) = order else { return false };

    let is_constant = |key: &SortKey| {
        let mut fixed = fixed.iter().enumerate();
        fixed.any(|(place, column)| column.selector == key.selector && !index.seen.has_list(place))
    };
    let keys: Vec<_> = order.keys.iter().filter(|key| !is_constant(key)).collect();
    let descending = keys.first().map_or(order.ids_descending, |key| key.descending);
    let follows = |(key, column): &(&&SortKey, &Column)| {
        !repeats && key.selector == column.selector && key.descending == descending
    };
    let shared = keys.iter().zip(free).take_while(follows).count();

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
    shared > 0
}
