//! Access paths through path indexes: one for each condition on a field that such an index covers.

use super::access_path::{AccessPath, RangeScan, ScanTarget};
use super::interval::{Interval, KeySet};
use super::predicate::{KeyTest, Predicate};
use super::sorter::SortOrder;
use crate::engine::CollectionReader;
use crate::engine::index::path::{self, LIST_KEY, MAP_KEY, PathNode, ReachablePaths};
use crate::error::Result;
use crate::model::key::{self, KeyRange};

/// A missing value has no entry, so a null test holds in memory the ids of all documents that do have a
/// value. In a collection larger than this, the query reads the documents instead.
const MAX_NULL_TEST_IDS: u64 = 1 << 19;
const MAX_RANGES: usize = 100_000;

pub(super) fn enumerate(
    reader: &CollectionReader<'_>,
    conditions: &[&Predicate],
    order: Option<&SortOrder>,
) -> Result<Vec<AccessPath>> {
    let mut options = Vec::new();
    for (position, index) in reader.collection.path_indexes.iter().enumerate() {
        let (table, target) = (reader.table(index.table)?, ScanTarget::Paths(position));
        let finds_nulls = reader.table(reader.collection.table)?.len()? <= MAX_NULL_TEST_IDS;
        for (i, condition) in conditions.iter().enumerate() {
            let (test, is_negated) = match condition {
                Predicate::Keys(test) => (test, false),
                Predicate::Not(inner) if finds_nulls => match &**inner {
                    Predicate::Keys(test) if test.keys.is_not_null() => (test, true),
                    _ => continue,
                },
                _ => continue,
            };
            let Some(paths) = path::lookup(&table, index, &test.selector)? else { continue };
            let condition = PathCondition { position: i, test, target, paths, order };
            options.extend(match is_negated {
                true => condition.for_negation(),
                false => condition.for_test(conditions, finds_nulls),
            });
        }
    }
    Ok(options)
}

/// A key test and its position among the conditions, with the paths that it reaches in one index.
struct PathCondition<'a> {
    position: usize,
    test: &'a KeyTest,
    target: ScanTarget,
    paths: ReachablePaths,
    order: Option<&'a SortOrder>,
}

impl PathCondition<'_> {
    /// Returns the access path for the test, combined with any other tests of the same value.
    fn for_test(&self, conditions: &[&Predicate], finds_nulls: bool) -> Option<AccessPath> {
        let Self { position, test, ref paths, order, .. } = *self;
        let (mut keys, mut used) = (test.keys.clone(), vec![position]);
        let is_single = !(paths.is_through_list || paths.picks_elements || test.selector.is_wild);
        if is_single && paths.nodes.iter().all(|node| !node.has_list) {
            for (i, other) in conditions.iter().enumerate().filter(|&(i, _)| i != position) {
                if let Predicate::Keys(other) = other
                    && other.selector == test.selector
                {
                    keys = keys.intersection(&other.keys);
                    used.push(i);
                }
            }
        }
        let (ranges, is_exact) = self.ranges(keys.clone())?;
        let mut scans = vec![RangeScan { target: self.target, ranges, except: Vec::new() }];
        // A wildcard selects only stored values, while a plain path selects null if the value is missing.
        if keys.contains(&[key::NULL]) && !test.selector.is_wild {
            if !(finds_nulls && is_single) {
                return None;
            }
            scans.push(self.null_scan()?.0);
        }
        let has_points = !keys.has_span() && scans.len() == 1;
        Some(AccessPath::of_path_index(scans, used, is_exact, has_points, order))
    }

    /// Returns the access path for the negation of the test, which must be a not-null test.
    fn for_negation(&self) -> Option<AccessPath> {
        let ((scan, is_exact), used) = (self.null_scan()?, vec![self.position]);
        is_exact.then(|| AccessPath::of_path_index(vec![scan], used, true, false, self.order))
    }

    /// Returns a scan of the documents with only null, or nothing, at the paths, and whether it is exact.
    fn null_scan(&self) -> Option<(RangeScan, bool)> {
        let (except, is_exact) = self.ranges(KeySet::not_null())?;
        Some((RangeScan { target: self.target, ranges: vec![path::documents()], except }, is_exact))
    }

    /// Returns the ranges of the entries with these keys, and whether every such entry is a match.
    fn ranges(&self, mut keys: KeySet) -> Option<(Vec<KeyRange>, bool)> {
        let (Self { test, paths, .. }, is_not_null) = (self, keys.is_not_null());
        let is_exact_at = |node: &PathNode| match test.each {
            _ if !node.has_list => true,
            true => !node.has_list_in_list && !keys.may_hold_a_list(),
            false => is_not_null,
        };
        let mut is_exact = !paths.picks_elements
            && paths.nodes.iter().all(is_exact_at)
            && !(test.selector.is_wild && keys.contains(&[key::NULL]));
        // The entry for a list or a map omits the content.
        for interval in &mut keys.0 {
            match interval {
                Interval::Point(point) if point[0] >= key::LIST => {
                    *point = if point[0] == key::LIST { LIST_KEY } else { MAP_KEY }.to_vec();
                    is_exact = false;
                }
                Interval::Span(start, _) if start[0] >= key::LIST => return None,
                _ => {}
            }
        }
        is_exact &= keys.shorten();
        if paths.nodes.len().saturating_mul(keys.0.len()) > MAX_RANGES {
            return None;
        }
        let mut ranges = Vec::new();
        for node in &paths.nodes {
            let joined = |key: &[u8]| [&path::entry_prefix(node.number), key].concat();
            ranges.extend(keys.0.iter().map(|interval| match interval {
                Interval::Point(key) => KeyRange::prefix(joined(key)),
                Interval::Span(start, end) => {
                    KeyRange::Span { start: joined(start), end: Some(joined(end)) }
                }
            }));
        }
        ranges.dedup();
        Some((ranges, is_exact))
    }
}
