//! The routes through path indexes: one for each condition that the dictionary has paths for.

use super::access_path::{AccessPath, RangeScan, Via};
use super::interval::{Interval, KeySet};
use super::predicate::{KeyTest, Predicate};
use super::sorter::SortOrder;
use crate::engine::CollectionReader;
use crate::engine::index::path::{self, LIST_KEY, MAP_KEY, Node, Reached};
use crate::error::Result;
use crate::model::key::{self, KeyRange};

/// A missing value has no entry, so a null test keeps in memory the ids of the documents that
/// have one. In a larger collection it reads the documents instead.
const MOST_FOR_NULL_TESTS: u64 = 1 << 19;
const MAX_RANGES: usize = 100_000;

pub(super) fn path_routes(
    reader: &CollectionReader<'_>,
    conditions: &[&Predicate],
    order: Option<&SortOrder>,
) -> Result<Vec<AccessPath>> {
    let mut routes = Vec::new();
    for (position, index) in reader.collection.path_indexes.iter().enumerate() {
        let (table, via) = (reader.table(index.table)?, Via::Paths(position));
        let finds_nulls = reader.table(reader.collection.table)?.len()? <= MOST_FOR_NULL_TESTS;
        for (place, condition) in conditions.iter().enumerate() {
            let (test, is_negated) = match condition {
                Predicate::Keys(test) => (test, false),
                Predicate::Not(inner) if finds_nulls => match &**inner {
                    Predicate::Keys(test) if test.keys.is_not_null() => (test, true),
                    _ => continue,
                },
                _ => continue,
            };
            let Some(reached) = path::lookup(&table, index, &test.selector)? else { continue };
            let probe = Probe { via, test, reached };
            routes.extend(match is_negated {
                true => probe.absent(place, order),
                false => probe.present(place, conditions, finds_nulls, order),
            });
        }
    }
    Ok(routes)
}

struct Probe<'a> {
    via: Via,
    test: &'a KeyTest,
    reached: Reached,
}

impl Probe<'_> {
    /// The route of the test, and of those beside it on the same value.
    fn present(
        &self,
        place: usize,
        conditions: &[&Predicate],
        finds_nulls: bool,
        order: Option<&SortOrder>,
    ) -> Option<AccessPath> {
        let (Self { test, reached, .. }, mut used) = (self, vec![place]);
        let mut keys = test.keys.clone();
        let is_one_way = !(reached.is_through_list || reached.picks || test.selector.is_wild);
        if is_one_way && reached.nodes.iter().all(|node| !node.has_list) {
            for (other_place, other) in conditions.iter().enumerate().filter(|one| one.0 != place) {
                if let Predicate::Keys(other) = other
                    && other.selector == test.selector
                {
                    keys = keys.intersection(&other.keys);
                    used.push(other_place);
                }
            }
        }
        let (ranges, is_exact) = self.ranges(keys.clone())?;
        let mut legs = vec![RangeScan { via: self.via, ranges, except: Vec::new() }];
        // A wildcard selects only what is stored, while a plain path finds a null where it ends.
        if keys.contains(&[key::NULL]) && !test.selector.is_wild {
            if !(finds_nulls && is_one_way) {
                return None;
            }
            legs.push(self.lacking()?);
        }
        let points = !keys.has_span() && legs.len() == 1;
        Some(AccessPath::of_paths(legs, used, is_exact, points, order))
    }

    /// The route of the test's negation, where it asks for any value but null.
    fn absent(&self, place: usize, order: Option<&SortOrder>) -> Option<AccessPath> {
        let (_, is_exact) = self.ranges(KeySet::not_null())?;
        is_exact.then_some(AccessPath::of_paths(
            vec![self.lacking()?],
            vec![place],
            true,
            false,
            order,
        ))
    }

    /// The documents that have nothing but null at the paths.
    fn lacking(&self) -> Option<RangeScan> {
        let (except, _) = self.ranges(KeySet::not_null())?;
        Some(RangeScan { via: self.via, ranges: vec![path::documents()], except })
    }

    /// The entries with these keys, and whether each is a match.
    fn ranges(&self, mut keys: KeySet) -> Option<(Vec<KeyRange>, bool)> {
        let (Self { test, reached, .. }, is_not_null) = (self, keys.is_not_null());
        let is_sure = |node: &Node| match test.each {
            _ if !node.has_list => true,
            true => !node.has_list_in_list && !keys.may_hold_a_list(),
            false => is_not_null,
        };
        let mut is_exact = !reached.picks
            && reached.nodes.iter().all(is_sure)
            && !(test.selector.is_wild && keys.contains(&[key::NULL]));
        // The entry of a list or a map does not have its content.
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
        if reached.nodes.len().saturating_mul(keys.0.len()) > MAX_RANGES {
            return None;
        }
        let mut ranges = Vec::new();
        for node in &reached.nodes {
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
