//! Filters resolved against a collection, and tested on encoded documents.

use regex::bytes::Regex;

use super::interval::KeySet;
use super::request::{Condition, Filter, Test};
use crate::engine::catalog::Collection;
use crate::engine::codec::{Damaged, Value};
use crate::engine::document::{Collation, Doc, Selector, push_key};
use crate::error::Result;
use crate::id::Id;

pub(super) enum Predicate {
    All(Vec<Predicate>),
    Any(Vec<Predicate>),
    Not(Box<Predicate>),
    Keys(KeyTest),
    Pattern { selector: Selector, each: bool, regex: Regex },
}

/// A condition that an index can serve.
pub(super) struct KeyTest {
    pub(super) selector: Selector,
    pub(super) each: bool,
    pub(super) keys: KeySet,
}

impl Predicate {
    pub(super) fn compile(filter: &Filter, collection: &Collection) -> Result<Self, String> {
        let each_of = |parts: &[Filter]| {
            parts.iter().map(|part| Self::compile(part, collection)).collect::<Result<_, _>>()
        };
        match filter {
            Filter::All(parts) => each_of(parts).map(Self::All),
            Filter::Any(parts) => each_of(parts).map(Self::Any),
            Filter::Not(inner) => Ok(Self::Not(Box::new(Self::compile(inner, collection)?))),
            Filter::Condition(condition) => Self::of_condition(condition, collection),
            Filter::Invalid(reason) => Err(reason.clone()),
        }
    }

    fn of_condition(condition: &Condition, collection: &Collection) -> Result<Self, String> {
        let &Condition { ref path, each, ref test } = condition;
        let (mut selector, _) = Selector::resolve(path, &collection.schema, &collection.names)?;
        let keys = match test {
            Test::OneOf(values) => KeySet::one_of(values, selector.collation),
            Test::Range(low, high) => KeySet::range(low, high, selector.collation),
            Test::NotNull => Ok(KeySet::not_null()),
            Test::StartsWith(prefix) => {
                selector.collation = Collation::Plain;
                Ok(KeySet::starts_with(prefix))
            }
            Test::Matches(pattern) => {
                let regex = Regex::new(pattern)
                    .map_err(|error| format!("the pattern for `{path}` is not valid: {error}"))?;
                return Ok(Self::Pattern { selector, each, regex });
            }
        };
        let keys = keys.map_err(|Damaged| format!("the value for `{path}` is malformed"))?;
        Ok(Self::Keys(KeyTest { selector, each, keys }))
    }

    fn holds(&self, doc: &Doc<'_>, scratch: &mut Vec<u8>) -> Result<bool, Damaged> {
        match self {
            Self::All(parts) => Ok(!any_gives(false, parts, doc, scratch)?),
            Self::Any(parts) => any_gives(true, parts, doc, scratch),
            Self::Not(inner) => Ok(!inner.holds(doc, scratch)?),
            Self::Keys(KeyTest { selector, each, keys }) => {
                selector.any(doc, *each, &mut |value| {
                    scratch.clear();
                    push_key(scratch, value, selector.collation, doc.names)?;
                    Ok(keys.contains(scratch))
                })
            }
            Self::Pattern { selector, each, regex } => selector.any(doc, *each, &mut |value| {
                Ok(match value {
                    Value::Text(text) => regex.is_match(text),
                    Value::Id(id) => {
                        Id::from_bytes(*id).with_text(|id| regex.is_match(id.as_bytes()))
                    }
                    _ => false,
                })
            }),
        }
    }
}

#[inline]
fn any_gives(
    outcome: bool,
    parts: &[Predicate],
    doc: &Doc<'_>,
    scratch: &mut Vec<u8>,
) -> Result<bool, Damaged> {
    for part in parts {
        if part.holds(doc, scratch)? == outcome {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The predicates that a scan's bounds leave to be tested on each document.
pub(super) struct Residual {
    predicates: Vec<Predicate>,
    scratch: Vec<u8>,
}

impl Residual {
    pub(super) fn new(predicates: Vec<Predicate>) -> Self {
        Self { predicates, scratch: Vec::new() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.predicates.is_empty()
    }

    #[inline]
    pub(super) fn accepts(
        &mut self,
        collection: &Collection,
        key: &[u8],
        record: &[u8],
    ) -> Result<bool> {
        collection
            .doc(key, record)
            .and_then(|doc| any_gives(false, &self.predicates, &doc, &mut self.scratch))
            .map(|failed| !failed)
            .map_err(|Damaged| collection.damaged(key))
    }
}
