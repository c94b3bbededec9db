//! Which values of a document belong together. Paths under one list are paired by element, so
//! that grouping order lines by product and adding up their quantities does what it says.
//! Separate lists give every combination.

use std::cmp::Ordering;
use std::ops::Range;

use crate::engine::index::secondary::MAX_COMBINATIONS;
use crate::model::codec::{Damaged, Literal};
use crate::model::document::{Doc, Selector, Trail};

/// The values that one path has in a document.
pub(super) struct Found<'s> {
    pub(super) selector: &'s Selector,
    /// In the order of their trails.
    pub(super) values: Vec<(Trail, Literal)>,
}

impl<'s> Found<'s> {
    pub(super) fn new(
        selector: &'s Selector,
        doc: &Doc<'_>,
        with_nulls: bool,
    ) -> Result<Self, Damaged> {
        let mut values = Vec::new();
        selector.each_with_trail(doc, &mut |value, trail| {
            if with_nulls || !value.is_null() {
                values.push((trail.to_vec(), Literal::copy_of(value, doc.names)?));
            }
            Ok(())
        })?;
        Ok(Self { selector, values })
    }

    /// The values that lie in the same elements as the chosen value of each of the others, as
    /// far as the paths go through the same lists.
    pub(super) fn beside(&self, others: &[Found<'_>], chosen: &[usize]) -> Range<usize> {
        let mut range = 0..self.values.len();
        for (other, &one) in others.iter().zip(chosen) {
            let steps = self.selector.steps.iter().zip(&other.selector.steps);
            let shared = steps.take_while(|(a, b)| a == b).count();
            let compare = |(trail, _): &(Trail, _)| {
                let pairs = trail.iter().zip(&other.values[one].0);
                let mut pairs = pairs.take_while(|(a, b)| a.0 <= shared && b.0 <= shared);
                pairs.find(|(a, b)| a != b).map_or(Ordering::Equal, |(a, b)| a.cmp(b))
            };
            let values = &self.values[range.clone()];
            let start = range.start + values.partition_point(|value| compare(value).is_lt());
            range = start
                ..start.max(range.start + values.partition_point(|value| compare(value).is_le()));
        }
        range
    }
}

/// Each choice of one value for every path, or `None` if separate lists make too many.
pub(super) fn combinations(paths: &[Found<'_>]) -> Option<Vec<Vec<usize>>> {
    let most = paths.iter().map(|found| found.values.len()).fold(MAX_COMBINATIONS, usize::max);
    let mut combinations = vec![Vec::new()];
    for found in paths {
        let longer = combinations.iter().flat_map(|chosen: &Vec<usize>| {
            found.beside(paths, chosen).map(move |one| [&chosen[..], &[one]].concat())
        });
        combinations = longer.take(most + 1).collect();
        if combinations.len() > most {
            return None;
        }
    }
    Some(combinations)
}
