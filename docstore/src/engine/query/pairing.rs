//! Decides which values of a document belong together in a group. Paths under one list are paired by
//! element, so that grouping order lines by product sums the quantities of that product only. Separate
//! lists yield every combination.

use std::cmp::Ordering;
use std::ops::Range;

use crate::engine::index::secondary::MAX_COMBINATIONS;
use crate::model::codec::{Damaged, Literal};
use crate::model::document::{Doc, ListPositions, Selector};

/// The values that one path has in a document.
pub(super) struct PathValues<'s> {
    pub(super) selector: &'s Selector,
    /// Each value with its trail (its position in each enclosing list), sorted by trail.
    pub(super) values: Vec<(ListPositions, Literal)>,
}

impl<'s> PathValues<'s> {
    pub(super) fn new(selector: &'s Selector, doc: &Doc<'_>, nulls: bool) -> Result<Self, Damaged> {
        let mut values = Vec::new();
        selector.each_with_positions(doc, &mut |value, trail| {
            if nulls || !value.is_null() {
                values.push((trail.to_vec(), Literal::copy_of(value, doc.names)?));
            }
            Ok(())
        })?;
        Ok(Self { selector, values })
    }

    /// Returns the range of the values that lie in the same list elements as the `chosen` value of each
    /// of `others`, as far as the paths share lists.
    pub(super) fn paired_with(&self, others: &[PathValues<'_>], chosen: &[usize]) -> Range<usize> {
        let mut range = 0..self.values.len();
        for (other, &i) in others.iter().zip(chosen) {
            let steps = self.selector.steps.iter().zip(&other.selector.steps);
            let shared = steps.take_while(|(a, b)| a == b).count();
            let compare = |(trail, _): &(ListPositions, _)| {
                let pairs = trail.iter().zip(&other.values[i].0);
                let mut pairs = pairs.take_while(|(a, b)| a.0 <= shared && b.0 <= shared);
                pairs.find(|(a, b)| a != b).map_or(Ordering::Equal, |(a, b)| a.cmp(b))
            };
            let values = &self.values[range.clone()];
            let start = range.start + values.partition_point(|value| compare(value).is_lt());
            let end = range.start + values.partition_point(|value| compare(value).is_le());
            range = start..start.max(end);
        }
        range
    }
}

/// Returns every choice of one value for each path, or `None` if separate lists yield too many.
pub(super) fn combinations(paths: &[PathValues<'_>]) -> Option<Vec<Vec<usize>>> {
    let limit = paths.iter().map(|path| path.values.len()).fold(MAX_COMBINATIONS, usize::max);
    let mut combinations = vec![Vec::new()];
    for path in paths {
        let longer = combinations.iter().flat_map(|chosen: &Vec<usize>| {
            path.paired_with(paths, chosen).map(move |i| [&chosen[..], &[i]].concat())
        });
        combinations = longer.take(limit + 1).collect();
        if combinations.len() > limit {
            return None;
        }
    }
    Some(combinations)
}
