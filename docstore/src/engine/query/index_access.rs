//! The access paths through secondary indexes: equality on leading columns, then a range or a set on the
//! next. If the columns after a set provide the sort order, a scan for each of its values is merged.

use super::access_path::{
    AccessPath, Prefix, RangeScan, ScanOrder, ScanTarget, Sorting, intersect, key_tests,
};
use super::interval::Interval;
use super::predicate::{KeyTest, Predicate};
use super::sorter::{SortKey, SortOrder};
use crate::engine::catalog::{Collection, IndexColumn, SecondaryIndex};
use crate::model::key::{self, KeyRange};

/// The most conditions on one list column that are each tried as the bound of an index scan.
const MAX_LIST_BOUNDS: usize = 16;
/// The most scans that are merged. Each keeps a cursor, and so a page, in memory.
const MAX_MERGED: usize = 10_000;

/// Adds each useful access path through a secondary index to `options`.
pub(super) fn enumerate(
    collection: &Collection,
    conditions: &[&Predicate],
    order: Option<&SortOrder>,
    options: &mut Vec<AccessPath>,
) {
    let indexes = collection.indexes.iter().enumerate();
    for (position, index) in indexes.filter(|(_, index)| !index.is_retired && index.is_current()) {
        // Most indexes are of no use to a query, which their first column shows.
        let first = &index.columns[0];
        let sorts = |order: &SortOrder| order.keys.iter().any(|key| key.selector == first.selector);
        if !key_tests(conditions).any(|(_, test)| serves(first, test)) && !order.is_some_and(sorts)
        {
            continue;
        }
        let list = (0..index.columns.len()).find(|&i| index.seen.has_list(i));
        let on_list =
            |(_, test): &(_, &KeyTest)| list.is_some_and(|list| serves(&index.columns[list], test));
        let choices = key_tests(conditions).filter(on_list).count().clamp(1, MAX_LIST_BOUNDS);
        options.extend((0..choices).filter_map(|choice| {
            let with_sets = |sets| by_index((position, index), conditions, choice, sets, order);
            let plain = with_sets(0)?;
            if order.is_none() || plain.streams() || !plain.has_points || plain.is_all_lookups() {
                return Some(plain);
            }
            let mut merges = (1..=index.columns.len()).filter_map(with_sets);
            Some(merges.find(AccessPath::streams).unwrap_or(plain))
        }));
    }
}

/// Returns whether every document that passes the test has an entry among the test's keys.
fn serves(column: &IndexColumn, test: &KeyTest) -> bool {
    test.selector == column.selector
        && (test.each == column.each || (column.each && !test.keys.may_hold_a_list()))
}

/// `choice` selects which of the conditions on the index's first list column bounds the scan. The first
/// `merged_sets` columns that are bound to a set of values become part of the prefixes.
fn by_index(
    (position, index): (usize, &SecondaryIndex),
    conditions: &[&Predicate],
    choice: usize,
    mut merged_sets: usize,
    order: Option<&SortOrder>,
) -> Option<AccessPath> {
    let mut access = AccessPath::default();
    // One bit for each column of the prefixes that has the same value in all of them.
    let mut constant = 0u32;
    let (mut last, mut list_is_bound) = (None, false);
    access.prefixes.push(Prefix { keys: Vec::new(), is_unique: index.has_unique_keys() });
    for (i, column) in index.columns.iter().enumerate() {
        let mut tests: Vec<_> = key_tests(conditions).filter(|(_, t)| serves(column, t)).collect();
        let has_list = index.seen.has_list(i);
        if has_list {
            // Different elements may pass different tests, while one entry holds one element.
            tests.sort_by_key(|(_, test)| (test.keys.has_span(), test.keys.0.len()));
            tests = Vec::from_iter(tests.get(choice).copied().filter(|_| !list_is_bound));
            list_is_bound = true;
        }
        let Some(mut keys) = intersect(&tests) else { break };
        let combinations = access.prefixes.len().saturating_mul(keys.0.len());
        if access.merges() && combinations > MAX_MERGED {
            break;
        }
        // An empty list has a null entry, and an element's entry looks like a whole value's.
        let ambiguous = has_list && (keys.contains(&[key::NULL]) || tests[0].1.each != column.each);
        let tests = tests.iter().map(|(position, _)| *position);
        access.used.extend(tests.clone());
        if keys.shorten() && !ambiguous {
            access.enforced.extend(tests);
        }
        if let [Interval::Point(point)] = &keys.0[..] {
            access.prefixes.iter_mut().for_each(|prefix| prefix.push(point));
            constant |= u32::from(!has_list) << i;
        } else if merged_sets > 0 && keys.0.len() > 1 && combinations <= MAX_MERGED {
            access.prefixes = combine(&access.prefixes, &keys.0);
            merged_sets -= 1;
        } else {
            (access.has_span, access.has_points) = (keys.has_span(), !keys.has_span());
            last = Some(keys);
            break;
        }
        access.equalities += 1;
    }
    if access.used.is_empty() && order.is_none_or(|order| order.keys.is_empty()) {
        return None;
    }

    let binds_all = access.equalities + usize::from(last.is_some()) == index.columns.len();
    let starting_with = |Prefix { keys, is_unique }| {
        if is_unique && binds_all { KeyRange::Point(keys) } else { KeyRange::prefix(keys) }
    };
    let ranges = match last.as_ref().map(|keys| &keys.0[..]) {
        None => Vec::from_iter(access.prefixes.iter().cloned().map(starting_with)),
        Some([Interval::Span(start, end)]) => {
            let within = |Prefix { keys, .. }: &Prefix| KeyRange::Span {
                start: [&keys[..], start].concat(),
                end: Some([&keys[..], end].concat()),
            };
            access.prefixes.iter().map(within).collect()
        }
        Some(points) => combine(&access.prefixes, points).into_iter().map(starting_with).collect(),
    };
    let target = ScanTarget::Index(position);
    access.scans = vec![RangeScan { target, ranges, except: Vec::new() }];
    let provides_order = set_order(&mut access, index, constant, order);
    (provides_order || !access.used.is_empty()).then_some(access)
}

impl Prefix {
    fn push(&mut self, value: &[u8]) {
        self.keys.extend_from_slice(value);
        self.is_unique &= value != [key::NULL];
    }
}

/// Returns each prefix followed by each of the points, in ascending order.
fn combine(prefixes: &[Prefix], points: &[Interval]) -> Vec<Prefix> {
    let pairs = prefixes.iter().flat_map(|prefix| points.iter().map(move |point| (prefix, point)));
    Vec::from_iter(pairs.map(|(prefix, point)| {
        let keys = Vec::with_capacity(prefix.keys.len() + point.start().len());
        let mut longer = Prefix { keys, is_unique: prefix.is_unique };
        longer.keys.extend_from_slice(&prefix.keys);
        longer.push(point.start());
        longer
    }))
}

/// Sets the scan's direction, order and sorting. Returns whether the index provides any sort key.
/// `constant` has a bit for each column whose value is the same in all matches.
fn set_order(
    access: &mut AccessPath,
    index: &SecondaryIndex,
    constant: u32,
    order: Option<&SortOrder>,
) -> bool {
    if access.is_one_lookup() {
        return false;
    }
    let (fixed, free) = index.columns.split_at(access.equalities);
    let repeats_ids = (access.equalities..index.columns.len()).any(|i| index.seen.has_list(i));
    if repeats_ids {
        access.scan_order = ScanOrder::ById;
    }
    let Some(order) = order else { return false };

    let provides = |column: &IndexColumn, key: &SortKey| {
        column.selector == key.selector && (column.each || !key.each)
    };
    let is_constant = |key: &SortKey| {
        let mut fixed = fixed.iter().enumerate();
        fixed.any(|(i, column)| provides(column, key) && constant >> i & 1 == 1)
    };
    let keys: Vec<_> = order.keys.iter().enumerate().filter(|(_, key)| !is_constant(key)).collect();
    let descending = keys.first().map_or(order.ids_descending, |(_, key)| key.descending);
    let sort_keys = keys.iter().zip(free).map_while(|(&(i, key), column)| {
        (!repeats_ids && provides(column, key) && key.descending == descending).then_some(i)
    });
    let sort_keys: Vec<_> = sort_keys.collect();
    let shared = sort_keys.len();

    if shared == keys.len() && shared == free.len() && (shared == 0 || !index.seen.long) {
        access.backward = descending;
        if descending != order.ids_descending {
            access.scan_order = ScanOrder::TiesReversed;
        }
    } else if shared > 0 {
        access.backward = descending;
        access.sorting = Sorting::WithinRuns(shared);
    } else if keys.is_empty() && !order.ids_descending {
        access.scan_order = ScanOrder::ById;
    } else {
        access.sorting = Sorting::All;
    }
    access.sort_keys = access.streams().then_some(sort_keys);
    shared > 0
}
