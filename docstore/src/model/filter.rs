//! A filter as plain data: conditions on paths, joined by `and`, `or` and `not`. It is serialised into
//! paging cursors and replication messages, so the names of its variants are part of both formats.

use std::fmt;
use std::ops::Bound;

use serde::{Deserialize, Serialize, Serializer};

use super::codec::Literal;
use super::path::FieldPath;

/// How deep filters may nest. Evaluating or even dropping a deeper one could overflow the stack.
pub(crate) const MAX_FILTER_DEPTH: usize = 128;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Filter {
    All(#[serde(serialize_with = "in_any_order")] Vec<Filter>),
    Any(#[serde(serialize_with = "in_any_order")] Vec<Filter>),
    Not(Box<Filter>),
    Condition(Condition),
    /// Holds if one element of the list passes the whole filter, whose paths start at the element.
    Element(FieldPath, Box<Filter>),
    /// A filter that could not be built. Running the query reports this reason.
    Invalid(String),
}

/// Holds if any value at the path passes the test.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Condition {
    pub(crate) path: FieldPath,
    pub(crate) test: Test,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Test {
    OneOf(#[serde(serialize_with = "in_any_order")] Vec<Literal>),
    /// Matches only values of the same kind as the bounds, and never null.
    Range(Bound<Literal>, Bound<Literal>),
    NotNull,
    StartsWith(String),
    ContainsText(String),
    Matches(String),
}

/// Serialises a list in sorted order, so that equal queries serialise equally. An app may rebuild the
/// query for each page from a `HashSet`, whose order changes.
pub(crate) fn in_any_order<S: Serializer>(
    items: &[impl Serialize],
    out: S,
) -> Result<S::Ok, S::Error> {
    // Sort by JSON text, since the key order of a `serde_json::Value` depends on a Cargo feature.
    let keyed = items.iter().map(|item| Ok((serde_json::to_string(item)?, item)));
    let mut keyed =
        keyed.collect::<serde_json::Result<Vec<_>>>().map_err(serde::ser::Error::custom)?;
    keyed.sort_by(|a, b| a.0.cmp(&b.0));
    out.collect_seq(keyed.iter().map(|(_, item)| item))
}

impl Filter {
    pub(crate) fn each_pattern(&self, visit: &mut dyn FnMut(&str)) {
        match self {
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().for_each(|part| part.each_pattern(visit));
            }
            Self::Not(inner) | Self::Element(_, inner) => inner.each_pattern(visit),
            Self::Condition(Condition { test: Test::Matches(pattern), .. }) => visit(pattern),
            Self::Condition(_) | Self::Invalid(_) => {}
        }
    }
}

impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (parts, word) = match self {
            Self::All(parts) => (parts, " and "),
            Self::Any(parts) => (parts, " or "),
            Self::Not(inner) => return write!(f, "not {inner}"),
            Self::Condition(condition) => return condition.fmt(f),
            Self::Element(list, filter) => return write!(f, "{list} has one where {filter}"),
            Self::Invalid(reason) => return write!(f, "<{reason}>"),
        };
        let parts: Vec<_> = parts.iter().map(Self::to_string).collect();
        write!(f, "({})", parts.join(word))
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.path)?;
        match &self.test {
            Test::OneOf(values) => match &values[..] {
                [value] => write!(f, " = {value:?}"),
                _ if values.len() <= 5 => write!(f, " in {values:?}"),
                _ => write!(f, " in {} values", values.len()),
            },
            Test::Range(Bound::Included(low), Bound::Included(high)) => {
                write!(f, " between {low:?} and {high:?}")
            }
            Test::Range(low, high) => {
                [(low, '>'), (high, '<')].into_iter().try_for_each(|(bound, sign)| match bound {
                    Bound::Included(value) => write!(f, " {sign}= {value:?}"),
                    Bound::Excluded(value) => write!(f, " {sign} {value:?}"),
                    Bound::Unbounded => Ok(()),
                })
            }
            Test::NotNull => write!(f, " is not null"),
            Test::StartsWith(prefix) => write!(f, " starts with {prefix:?}"),
            Test::ContainsText(text) => write!(f, " contains {text:?}"),
            Test::Matches(pattern) => write!(f, " matches {pattern:?}"),
        }
    }
}
