//! An access path is a way to find a query's documents by scanning key ranges. The documents' table and
//! each secondary index offer one: equality on leading columns, then a range or a set on the next.

use super::interval::{Interval, KeySet};
use super::predicate::{KeyTest, Predicate};
use super::sorter::{SortKey, SortOrder};
use crate::backend::SetTable;
use crate::engine::CollectionReader;
use crate::engine::catalog::{Collection, IndexColumn, IndexFlags, SecondaryIndex};
use crate::error::Result;
use crate::model::document::{Collation, Selector};
use crate::model::key::{self, KeyRange};
use crate::model::schema::IdKind;

/// The most conditions on one list column that are each tried as the bound of an index scan.
const MAX_LIST_BOUNDS: usize = 16;

#[derive(Clone, Default)]
pub(super) struct AccessPath {
    /// One scan, or for an `or` the scans of all branches.
    pub(super) scans: Vec<RangeScan>,
    /// The indexes of the conditions that the ranges were derived from.
    pub(super) used: Vec<usize>,
    /// The used conditions that the ranges guarantee, so that they need no test on the document.
    pub(super) enforced: Vec<usize>,
    pub(super) scan_order: ScanOrder,
    pub(super) backward: bool,
    pub(super) sorting: Sorting,
    /// The concatenated keys of the leading columns that are bound to one value, and their number.
    pub(super) prefix: Vec<u8>,
    equalities: usize,
    /// The index is unique, and no value in `prefix` is null.
    pub(super) is_unique: bool,
    /// The sort keys (by index) that the columns after `prefix` provide, if the scan is in their order.
    pub(super) sort_keys: Option<Vec<usize>>,
    /// Whether the column after `prefix` is bound by a set of values, or by a span.
    has_points: bool,
    has_span: bool,
}

/// The key ranges to read from one table.
#[derive(Clone)]
pub(super) struct RangeScan {
    pub(super) target: ScanTarget,
    pub(super) ranges: Vec<KeyRange>,
    /// Documents with an entry in these ranges are excluded. This requires `ScanOrder::ById`, and that
    /// `ranges` yields ids in ascending order.
    pub(super) except: Vec<KeyRange>,
}

pub(super) type Scans<'a> = Vec<(RangeScan, SetTable<'a>)>;

/// The table to scan: the documents, or a secondary or path index by its position in the collection.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ScanTarget {
    Documents,
    Index(usize),
    Paths(usize),
}

impl RangeScan {
    pub(super) fn table<'a>(&self, reader: &CollectionReader<'a>) -> Result<SetTable<'a>> {
        let table = match self.target {
            ScanTarget::Documents => reader.collection.table,
            ScanTarget::Index(i) => return reader.entries(&reader.collection.indexes[i]),
            ScanTarget::Paths(i) => reader.collection.path_indexes[i].table,
        };
        Ok(SetTable { table: reader.table(table)?, is_packed: false })
    }
}

/// The order in which a scan yields an index's entries.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum ScanOrder {
    #[default]
    ByKey,
    /// Like `ByKey`, but entries with equal values come in the direction opposite to the scan.
    TiesReversed,
    /// The ids are collected, and each is visited once, in ascending order.
    ById,
}

/// How much in-memory sorting the matches need after the scan.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Sorting {
    #[default]
    None,
    /// Only within each run, which is a sequence of entries that agree on this many leading columns.
    WithinRuns(usize),
    All,
}

impl AccessPath {
    /// Returns a rank based on the form of the access path alone. Greater is better.
    pub(super) fn rank(&self, collection: &Collection) -> impl Ord + use<> {
        let lookups = self.ranges().all(|range| matches!(range, KeyRange::Point(_)));
        let order = match (self.sorting, self.scan_order) {
            (Sorting::All, _) => 0,
            (Sorting::WithinRuns(_), _) | (_, ScanOrder::ById) => 1,
            _ => 2,
        };
        let columns = self.scans.iter().map(|scan| match scan.target {
            ScanTarget::Documents => 0,
            ScanTarget::Index(position) => collection.indexes[position].columns.len(),
            ScanTarget::Paths(_) => IndexFlags::MAX_COLUMNS,
        });
        let columns: usize = columns.sum();
        (
            self.is_one_lookup(),
            lookups,
            lookups && columns == 0,
            self.equalities + usize::from(self.has_points),
            self.has_span,
            order,
            self.enforced.len(),
            self.equalities,
            std::cmp::Reverse(columns),
        )
    }

    fn ranges(&self) -> impl Iterator<Item = &KeyRange> {
        self.scans.iter().flat_map(|scan| &scan.ranges)
    }

    /// Returns whether the access path is at most one point lookup.
    pub(super) fn is_one_lookup(&self) -> bool {
        self.ranges().enumerate().all(|(i, range)| matches!((i, range), (0, KeyRange::Point(_))))
    }

    /// Returns whether the scan can stop at a limit without reading all its ranges.
    pub(super) fn streams(&self) -> bool {
        self.sorting != Sorting::All && self.scan_order != ScanOrder::ById
    }

    /// Builds an access path through a path index. With `has_points`, each range covers one value.
    pub(super) fn of_path_index(
        scans: Vec<RangeScan>,
        used: Vec<usize>,
        is_exact: bool,
        has_points: bool,
        order: Option<&SortOrder>,
    ) -> Self {
        let enforced = if is_exact { used.clone() } else { Vec::new() };
        let mut access = Self { used, enforced, ..Self::merged_by_id(scans, order) };
        (access.has_points, access.has_span) = (has_points, !has_points);
        // The entries of one value are in order of id already.
        if let ([RangeScan { ranges, .. }], true) = (&access.scans[..], has_points)
            && let [KeyRange::Span { start, .. }] = &ranges[..]
        {
            (access.prefix, access.scan_order) = (start.clone(), ScanOrder::ByKey);
            if order.is_none_or(|order| order.keys.is_empty()) {
                access.backward = order.is_some_and(|order| order.ids_descending);
                (access.sorting, access.sort_keys) = (Sorting::None, Some(Vec::new()));
            }
        }
        access
    }

    fn merged_by_id(scans: Vec<RangeScan>, order: Option<&SortOrder>) -> Self {
        let by_id = order.is_none_or(|order| order.keys.is_empty() && !order.ids_descending);
        let sorting = if by_id { Sorting::None } else { Sorting::All };
        Self { scans, scan_order: ScanOrder::ById, sorting, ..Self::default() }
    }

    /// Combines the access paths of the branches of an `or`, which is the condition at `position`.
    pub(super) fn union(position: usize, branches: Vec<Self>, order: Option<&SortOrder>) -> Self {
        let bound = branches.iter().map(|path| path.equalities + usize::from(path.has_points));
        let equalities = bound.min().unwrap_or(0);
        let scans = branches.into_iter().flat_map(|access| access.scans).collect();
        let merged = Self::merged_by_id(scans, order);
        Self { used: vec![position], equalities, has_span: equalities == 0, ..merged }
    }

    /// Removes the scans from the access path, and opens the table of each.
    pub(super) fn take_scans<'a>(&mut self, reader: &CollectionReader<'a>) -> Result<Scans<'a>> {
        let scans = std::mem::take(&mut self.scans).into_iter();
        scans.map(|scan| scan.table(reader).map(|table| (scan, table))).collect()
    }
}

/// Returns the access path through the documents' table, and each useful one through a secondary index.
pub(super) fn enumerate(
    collection: &Collection,
    conditions: &[&Predicate],
    order: Option<&SortOrder>,
) -> Vec<AccessPath> {
    let mut options = vec![by_id(collection.schema.id.kind, conditions, order)];
    let indexes = collection.indexes.iter().enumerate();
    for (position, index) in indexes.filter(|(_, index)| !index.is_retired && index.is_current()) {
        let list = (0..index.columns.len()).find(|&i| index.seen.has_list(i));
        let on_list =
            |(_, test): &(_, &KeyTest)| list.is_some_and(|list| serves(&index.columns[list], test));
        let choices = key_tests(conditions).filter(on_list).count().clamp(1, MAX_LIST_BOUNDS);
        let option = |choice| by_index(position, index, conditions, choice, order);
        options.extend((0..choices).filter_map(option));
    }
    options
}

fn key_tests<'p>(conditions: &[&'p Predicate]) -> impl Iterator<Item = (usize, &'p KeyTest)> {
    conditions.iter().enumerate().filter_map(|(position, condition)| match condition {
        Predicate::Keys(test) => Some((position, test)),
        _ => None,
    })
}

/// Returns the keys that pass all the tests, or `None` if there are no tests.
fn intersect(tests: &[(usize, &KeyTest)]) -> Option<KeySet> {
    let ((_, first), rest) = tests.split_first()?;
    Some(rest.iter().fold(first.keys.clone(), |keys, (_, test)| keys.intersection(&test.keys)))
}

fn by_id(kind: IdKind, conditions: &[&Predicate], order: Option<&SortOrder>) -> AccessPath {
    let collation = if kind == IdKind::Ulid { Collation::Id } else { Collation::Plain };
    let on_id = |selector: &Selector| selector.is_id && selector.collation == collation;
    let tests: Vec<_> = key_tests(conditions).filter(|(_, test)| on_id(&test.selector)).collect();
    let mut access = AccessPath::default();
    let ranges = match intersect(&tests) {
        None => vec![KeyRange::ALL],
        Some(keys) => {
            access.has_span = keys.has_span();
            access.used = tests.iter().map(|(position, _)| *position).collect();
            access.enforced.clone_from(&access.used);
            keys.0.into_iter().filter_map(|keys| id_range(kind, keys)).collect()
        }
    };
    access.scans = vec![RangeScan { target: ScanTarget::Documents, ranges, except: Vec::new() }];
    match order {
        Some(order) if order.keys.is_empty() => access.backward = order.ids_descending,
        Some(_) => access.sorting = Sorting::All,
        None => {}
    }
    access
}

/// Converts an interval of value keys to a range of id keys, which may lack the leading type tag.
fn id_range(kind: IdKind, interval: Interval) -> Option<KeyRange> {
    Some(match (interval, kind.dropped_tag()) {
        (Interval::Point(point), None) => KeyRange::Point(point),
        (Interval::Span(start, end), None) => KeyRange::Span { start, end: Some(end) },
        (Interval::Point(point), Some(tag)) => {
            KeyRange::Point(point.strip_prefix(&[tag])?.to_vec())
        }
        (Interval::Span(start, end), Some(tag)) if start[0] > tag || end[0] < tag => return None,
        (Interval::Span(start, end), Some(tag)) => KeyRange::Span {
            start: start.strip_prefix(&[tag]).unwrap_or_default().to_vec(),
            end: end.strip_prefix(&[tag]).map(<[u8]>::to_vec),
        },
    })
}

/// Returns whether every document that passes the test has an entry among the test's keys.
fn serves(column: &IndexColumn, test: &KeyTest) -> bool {
    test.selector == column.selector
        && (test.each == column.each || (column.each && !test.keys.may_hold_a_list()))
}

/// `choice` selects which of the conditions on the index's first list column bounds the scan.
fn by_index(
    position: usize,
    index: &SecondaryIndex,
    conditions: &[&Predicate],
    choice: usize,
    order: Option<&SortOrder>,
) -> Option<AccessPath> {
    let mut access = AccessPath::default();
    let (mut prefix, mut has_null, mut list_is_bound) = (Vec::new(), false, false);
    let mut last = None;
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
        // An empty list has a null entry, and an element's entry looks like a whole value's.
        let ambiguous = has_list && (keys.contains(&[key::NULL]) || tests[0].1.each != column.each);
        let tests = tests.iter().map(|(position, _)| *position);
        access.used.extend(tests.clone());
        if keys.shorten() && !ambiguous {
            access.enforced.extend(tests);
        }
        let [Interval::Point(point)] = &keys.0[..] else {
            (access.has_span, access.has_points) = (keys.has_span(), !keys.has_span());
            last = Some(keys);
            break;
        };
        has_null |= point[..] == [key::NULL];
        prefix.extend_from_slice(point);
        access.equalities += 1;
    }
    if access.used.is_empty() && order.is_none_or(|order| order.keys.is_empty()) {
        return None;
    }

    let binds_all = access.equalities + usize::from(last.is_some()) == index.columns.len();
    let starting_with = |values: Vec<u8>, has_null: bool| {
        let is_lookup = index.has_unique_keys() && binds_all && !has_null;
        if is_lookup { KeyRange::Point(values) } else { KeyRange::prefix(values) }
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
    let target = ScanTarget::Index(position);
    access.scans = vec![RangeScan { target, ranges, except: Vec::new() }];
    (access.prefix, access.is_unique) = (prefix, index.has_unique_keys() && !has_null);
    let provides_order = set_order(&mut access, index, order);
    (provides_order || !access.used.is_empty()).then_some(access)
}

/// Sets the scan's direction, order and sorting. Returns whether the index provides any sort key.
fn set_order(access: &mut AccessPath, index: &SecondaryIndex, order: Option<&SortOrder>) -> bool {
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
        fixed.any(|(i, column)| provides(column, key) && !index.seen.has_list(i))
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
        access.sorting = Sorting::WithinRuns(access.equalities + shared);
    } else if keys.is_empty() && !order.ids_descending {
        access.scan_order = ScanOrder::ById;
    } else {
        access.sorting = Sorting::All;
    }
    access.sort_keys = access.streams().then_some(sort_keys);
    shared > 0
}
