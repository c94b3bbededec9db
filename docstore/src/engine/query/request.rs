//! A query as plain data.

use std::fmt;
use std::ops::Bound;

use crate::engine::codec::Literal;
use crate::engine::schema::FieldPath;

#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
    /// All must hold.
    pub(crate) filters: Vec<Filter>,
    pub(crate) sort: Vec<Sort>,
    pub(crate) skip: usize,
    pub(crate) limit: Option<usize>,
}

impl Request {
    /// The same query, cut to its first result.
    pub(crate) fn first(&self) -> Self {
        Self { limit: Some(self.limit.unwrap_or(1).min(1)), ..self.clone() }
    }

    /// How many matches it takes to fill the result, if there is a limit.
    pub(super) fn end(&self) -> Option<usize> {
        self.limit.map(|limit| limit.saturating_add(self.skip))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Sort {
    pub(crate) path: FieldPath,
    pub(crate) descending: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Filter {
    All(Vec<Filter>),
    Any(Vec<Filter>),
    Not(Box<Filter>),
    Condition(Condition),
    /// Could not be built, for this reason. Running the query reports it.
    Invalid(String),
}

/// Holds if any value at the path passes the test.
#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub(crate) path: FieldPath,
    /// Test the elements of a list at the end of the path, and not the list.
    pub(crate) each: bool,
    pub(crate) test: Test,
}

#[derive(Clone, Debug)]
pub(crate) enum Test {
    OneOf(Vec<Literal>),
    /// Matches only values of the same kind as the bounds, and never null.
    Range(Bound<Literal>, Bound<Literal>),
    NotNull,
    StartsWith(String),
    Matches(String),
}

impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (parts, word) = match self {
            Self::All(parts) => (parts, " and "),
            Self::Any(parts) => (parts, " or "),
            Self::Not(inner) => return write!(f, "not {inner}"),
            Self::Condition(condition) => return condition.fmt(f),
            Self::Invalid(reason) => return write!(f, "<{reason}>"),
        };
        let parts: Vec<_> = parts.iter().map(Self::to_string).collect();
        write!(f, "({})", parts.join(word))
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.path, if self.each { "[]" } else { "" })?;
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
            Test::Matches(pattern) => write!(f, " matches {pattern:?}"),
        }
    }
}
