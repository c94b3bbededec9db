//! An access path is a way to find a query's documents by scanning key ranges. The documents' table
//! offers one here, and the indexes offer theirs in `index_access.rs` and `path_index_access.rs`.

use super::interval::{Interval, KeySet};
use super::predicate::{KeyTest, Predicate};
use super::sorter::SortOrder;
use crate::backend::SetTable;
use crate::engine::CollectionReader;
use crate::engine::catalog::{Collection, IndexFlags};
use crate::error::Result;
use crate::model::document::{Collation, Selector};
use crate::model::key::KeyRange;
use crate::model::schema::IdKind;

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
    /// The values that the leading columns are bound to. With several prefixes, each has the same number
    /// of ranges, and its own scan of them. Those scans are merged in the order of the later columns.
    pub(super) prefixes: Vec<Prefix>,
    /// The number of columns in a prefix.
    pub(super) equalities: usize,
    /// The sort keys (by index) that the columns after a prefix provide, if the scan is in their order.
    pub(super) sort_keys: Option<Vec<usize>>,
    /// Whether the column after a prefix is bound by a set of values, or by a span.
    pub(super) has_points: bool,
    pub(super) has_span: bool,
}

/// One value for each of the leading columns of an index.
#[derive(Clone, Default)]
pub(super) struct Prefix {
    /// The concatenated keys of the values.
    pub(super) keys: Vec<u8>,
    /// The index is unique, and none of the values is null.
    pub(super) is_unique: bool,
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
    /// Only within each run, which is a sequence of entries that agree on this many columns after the
    /// prefix.
    WithinRuns(usize),
    All,
}

impl AccessPath {
    /// Returns a rank based on the form of the access path alone. Greater is better.
    pub(super) fn rank(&self, collection: &Collection) -> impl Ord + use<> {
        let lookups = self.is_all_lookups();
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
            self.equalities - usize::from(self.merges()),
            std::cmp::Reverse(columns),
        )
    }

    pub(super) fn merges(&self) -> bool {
        self.prefixes.len() > 1
    }

    pub(super) fn is_all_lookups(&self) -> bool {
        self.ranges().all(|range| matches!(range, KeyRange::Point(_)))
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
            access.prefixes = vec![Prefix { keys: start.clone(), is_unique: false }];
            access.scan_order = ScanOrder::ByKey;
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

pub(super) fn key_tests<'p>(
    conditions: &[&'p Predicate],
) -> impl Iterator<Item = (usize, &'p KeyTest)> {
    conditions.iter().enumerate().filter_map(|(position, condition)| match condition {
        Predicate::Keys(test) => Some((position, test)),
        _ => None,
    })
}

/// Returns the keys that pass all the tests, or `None` if there are no tests.
pub(super) fn intersect(tests: &[(usize, &KeyTest)]) -> Option<KeySet> {
    let ((_, first), rest) = tests.split_first()?;
    Some(rest.iter().fold(first.keys.clone(), |keys, (_, test)| keys.intersection(&test.keys)))
}

/// Returns the access path through the documents' table.
pub(super) fn by_id(
    kind: IdKind,
    conditions: &[&Predicate],
    order: Option<&SortOrder>,
) -> AccessPath {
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
    access.sort_keys = access.streams().then(Vec::new);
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
