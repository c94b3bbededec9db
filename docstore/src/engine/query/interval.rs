//! Represents a condition as a set of keys. The same set tests a document and bounds an index scan.

use std::ops::Bound;

use crate::model::codec::{Damaged, Literal, Names};
use crate::model::document::{Collation, push_key, push_variant_start};
use crate::model::key::{self, successor};

#[derive(Clone)]
pub(super) enum Interval {
    Point(Vec<u8>),
    /// The start is inclusive, and the end is exclusive.
    Span(Vec<u8>, Vec<u8>),
}

impl Interval {
    pub(super) fn start(&self) -> &[u8] {
        match self {
            Self::Point(start) | Self::Span(start, _) => start,
        }
    }

    #[inline]
    fn contains(&self, key: &[u8]) -> bool {
        match self {
            Self::Point(point) => point == key,
            // Keys mostly differ within a few bytes, before a call to `memcmp` would pay.
            Self::Span(start, end) => start.iter().le(key) && key.iter().lt(end),
        }
    }
}

/// Sorted intervals: either any number of points, or one span.
#[derive(Clone)]
pub(super) struct KeySet(pub(super) Vec<Interval>);

impl KeySet {
    pub(super) fn one_of(values: &[Literal], collation: &Collation) -> Result<Self, Damaged> {
        let point = |value| key_of(value, collation).map(Interval::Point);
        let mut points = values.iter().map(point).collect::<Result<Vec<_>, _>>()?;
        points.sort_unstable_by(|a, b| a.start().cmp(b.start()));
        points.dedup_by(|a, b| a.start() == b.start());
        Ok(Self(points))
    }

    pub(super) fn range(
        low: &Bound<Literal>,
        high: &Bound<Literal>,
        collation: &Collation,
    ) -> Result<Self, Damaged> {
        let mut set = Self::not_null();
        for (bound, is_low) in [(low, true), (high, false)] {
            let (Bound::Included(value) | Bound::Excluded(value)) = bound else { continue };
            let mut edge = key_of(value, collation)?;
            let (kind_start, kind_end) = key::kind_bounds(edge[0]);
            if is_low == matches!(bound, Bound::Excluded(_)) {
                edge = after(edge);
            }
            let side = if is_low {
                Self::span(edge, vec![kind_end])
            } else {
                Self::span(vec![kind_start], edge)
            };
            set = set.intersection(&side);
        }
        Ok(set)
    }

    pub(super) fn not_null() -> Self {
        Self::span(vec![key::kind_bounds(key::NULL).1], vec![u8::MAX])
    }

    pub(super) fn starts_with(prefix: &str) -> Self {
        let mut start = vec![key::TEXT];
        key::push_escaped(&mut start, prefix.as_bytes());
        Self::span(start.clone(), after(start))
    }

    /// Returns the keys of the enum variant at position `rank`. An empty variant has only one key.
    pub(super) fn of_variant(rank: usize, is_empty: bool) -> Self {
        let mut start = Vec::new();
        push_variant_start(&mut start, rank);
        match is_empty {
            true => Self(vec![Interval::Point([start, vec![key::END]].concat())]),
            false => Self::span(start.clone(), after(start)),
        }
    }

    fn span(start: Vec<u8>, end: Vec<u8>) -> Self {
        Self(if start < end { vec![Interval::Span(start, end)] } else { Vec::new() })
    }

    #[inline]
    pub(super) fn contains(&self, key: &[u8]) -> bool {
        match &self.0[..] {
            [only] => only.contains(key),
            points => points.binary_search_by(|point| point.start().cmp(key)).is_ok(),
        }
    }

    pub(super) fn intersection(&self, other: &Self) -> Self {
        match (&self.0[..], &other.0[..]) {
            ([Interval::Span(a_start, a_end)], [Interval::Span(b_start, b_end)]) => {
                Self::span(a_start.max(b_start).clone(), a_end.min(b_end).clone())
            }
            ([Interval::Span(..)], _) => other.intersection(self),
            (points, _) => {
                Self(points.iter().filter(|point| other.contains(point.start())).cloned().collect())
            }
        }
    }

    pub(super) fn has_span(&self) -> bool {
        matches!(self.0[..], [Interval::Span(..)])
    }

    pub(super) fn is_not_null(&self) -> bool {
        matches!(&self.0[..], [Interval::Span(_, end)] if end[..] == [u8::MAX])
    }

    pub(super) fn may_hold_a_list(&self) -> bool {
        let (lists, beyond) = key::kind_bounds(key::LIST);
        !self.intersection(&Self::span(vec![lists], vec![beyond])).0.is_empty()
    }

    /// Adapts the set to an index, where long keys are shortened. Returns whether it is still exact, that
    /// is, matches no extra values.
    pub(super) fn shorten(&mut self) -> bool {
        let mut exact = true;
        for interval in &mut self.0 {
            match interval {
                Interval::Point(point) => _ = key::shorten(point, 0),
                Interval::Span(start, end) => {
                    exact = start.len().max(end.len()) <= key::PREFIX_LEN;
                    start.truncate(key::PREFIX_LEN);
                    if end.len() > key::PREFIX_LEN {
                        *end = after(end[..key::PREFIX_LEN].to_vec());
                    }
                }
            }
        }
        // A shortened key ends in a digest, which does not sort as the original bytes did.
        self.0.sort_unstable_by(|a, b| a.start().cmp(b.start()));
        exact
    }
}

fn key_of(value: &Literal, collation: &Collation) -> Result<Vec<u8>, Damaged> {
    let mut out = Vec::with_capacity(32);
    push_key(&mut out, value.value()?, collation, Names::none())?;
    Ok(out)
}

fn after(key: Vec<u8>) -> Vec<u8> {
    successor(key).expect("no kind of value has the tag 0xFF")
}
