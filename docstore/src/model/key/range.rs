//! Contiguous ranges of keys.

use std::ops::Bound;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum KeyRange {
    /// A single key, which a table can look up without a cursor.
    Point(Vec<u8>),
    /// The keys from `start` (inclusive) to `end` (exclusive, or unbounded if `None`).
    Span { start: Vec<u8>, end: Option<Vec<u8>> },
}

impl KeyRange {
    pub(crate) const ALL: Self = Self::Span { start: Vec::new(), end: None };

    /// Returns the range of keys that start with `prefix`.
    pub(crate) fn prefix(prefix: Vec<u8>) -> Self {
        Self::Span { end: successor(prefix.clone()), start: prefix }
    }

    /// Returns the range of keys greater than `key`.
    pub(crate) fn after(key: &[u8]) -> Self {
        Self::Span { start: [key, &[0]].concat(), end: None }
    }

    /// Returns the keys that start with `prefix`, and all keys beyond them in the direction of a scan.
    pub(crate) fn onward(prefix: Vec<u8>, backward: bool) -> Self {
        match backward {
            false => Self::Span { start: prefix, end: None },
            true => Self::Span { start: Vec::new(), end: successor(prefix) },
        }
    }

    /// Returns the overlap of the two ranges, or `None` if it is empty.
    pub(crate) fn intersection(&self, other: &Self) -> Option<Self> {
        match (self, other) {
            (Self::Point(key), range) | (range, Self::Point(key)) => {
                range.contains(key).then(|| Self::Point(key.clone()))
            }
            (Self::Span { start: a, end: a_end }, Self::Span { start: b, end: b_end }) => {
                let end = a_end.iter().chain(b_end).min().cloned();
                Some(Self::Span { start: a.max(b).clone(), end }).filter(|span| !span.is_empty())
            }
        }
    }

    #[inline]
    pub(crate) fn contains(&self, key: &[u8]) -> bool {
        match self {
            Self::Point(only) => key == only,
            Self::Span { start, end } => {
                (start.is_empty() || key >= &start[..])
                    && end.as_deref().is_none_or(|end| key < end)
            }
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        matches!(self, Self::Span { start, end: Some(end) } if start >= end)
    }

    pub(crate) fn bounds(&self) -> (Bound<&[u8]>, Bound<&[u8]>) {
        match self {
            Self::Point(key) => (Bound::Included(key), Bound::Included(key)),
            Self::Span { start, end } => {
                (Bound::Included(start), end.as_deref().map_or(Bound::Unbounded, Bound::Excluded))
            }
        }
    }

    /// Moves the start of a span (or its end, if `from_end`) past all keys that start with `prefix`.
    pub(crate) fn trim_through(&mut self, prefix: &[u8], from_end: bool) {
        if let Self::Span { start, end } = self {
            if from_end {
                *end = Some(prefix.to_vec());
            } else if let Some(next) = successor(prefix.to_vec()) {
                *start = next;
            } else {
                *end = Some(Vec::new());
            }
        }
    }
}

/// Returns the least byte string above all that start with `prefix`, or `None` if `prefix` is all 0xFF.
pub(crate) fn successor(mut prefix: Vec<u8>) -> Option<Vec<u8>> {
    let last = prefix.iter().rposition(|&byte| byte < 0xFF)?;
    prefix.truncate(last + 1);
    prefix[last] += 1;
    Some(prefix)
}
