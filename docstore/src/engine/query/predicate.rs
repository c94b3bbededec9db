//! Compiles filters into predicates, whose paths are resolved against a collection's schema, and
//! evaluates them on encoded documents. With `each`, a list at the end of a path is tested by element.

use std::ops::{Bound, RangeInclusive};

use regex::bytes::{Regex, RegexBuilder};

use super::interval::KeySet;
use crate::engine::Visibility;
use crate::engine::catalog::Collection;
use crate::error::Error;
use crate::id::Id;
use crate::model::codec::{Damaged, Literal, Value};
use crate::model::document::{
    Coercer, Collation, Doc, ResolvedPath, Selector, SelectorStep, TypeContext, find_variant,
    push_key,
};
use crate::model::filter::{Condition, Filter, Test};
use crate::model::path::{FieldPath, Step};
use crate::model::schema::{Schema, Shape};
use crate::model::text::fold_case;

/// The regex crate limits a compiled pattern to 10 MiB, but only after parsing it, which takes
/// kilobytes for each `\w`.
const MAX_PATTERN_LEN: usize = 16 << 10;
const MAX_PATTERNS: usize = 32;

type IsMatch = Result<bool, Damaged>;

/// `WithImplied` holds the predicate to evaluate, and a weaker one that an index may serve instead.
pub(super) enum Predicate {
    All(Vec<Predicate>),
    Any(Vec<Predicate>),
    Not(Box<Predicate>),
    Keys(KeyTest),
    Text { selector: Selector, each: bool, test: TextTest },
    Element { list: Selector, each: bool, inner: Box<Predicate> },
    WithImplied(Box<[Predicate; 2]>),
    SoftDelete { field: Selector, is_deleted: bool },
}

/// A condition that an index can serve.
pub(super) struct KeyTest {
    pub(super) selector: Selector,
    pub(super) each: bool,
    pub(super) keys: KeySet,
    /// The same set as a range of `u64`, if the bounds allow. An unsigned value then needs no key.
    u64_range: Option<RangeInclusive<u64>>,
}

pub(super) enum TextTest {
    Pattern(Regex),
    Contains(String),
    ContainsFolded(String),
}

impl Predicate {
    /// Returns whether the predicate can be evaluated on any record without first upgrading it.
    pub(super) fn is_steady(&self, collection: &Collection) -> bool {
        let is_steady = |part: &Self| part.is_steady(collection);
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().all(is_steady),
            Self::Not(inner) => is_steady(inner),
            Self::WithImplied(pair) => is_steady(&pair[0]),
            Self::Keys(KeyTest { selector, .. })
            | Self::Text { selector, .. }
            | Self::SoftDelete { field: selector, .. }
            | Self::Element { list: selector, .. } => collection.is_steady(selector),
        }
    }

    /// Returns the predicate that keeps only the visible documents, or `None` if all are visible.
    pub(super) fn of_visibility(visible: Visibility, collection: &Collection) -> Option<Self> {
        match (visible, &collection.schema.managed.soft_delete) {
            (Visibility::All, _) | (Visibility::Live, None) => None,
            (Visibility::Deleted, None) => Some(Self::Any(Vec::new())),
            (_, Some(name)) => {
                let step = Step::Name(name.clone().into());
                let steps = vec![SelectorStep::new(step, None, &collection.names)];
                let field =
                    Selector { steps, is_id: false, collation: Collation::Plain, is_wild: false };
                Some(Self::SoftDelete { field, is_deleted: visible == Visibility::Deleted })
            }
        }
    }

    pub(super) fn compile_all<'f>(
        filters: impl Iterator<Item = &'f Filter> + Clone,
        collection: &Collection,
    ) -> Result<Vec<Self>, Error> {
        Self::require_within_limits(filters.clone(), collection)?;
        let compiled = filters.map(|filter| Self::compile(filter, collection, None));
        compiled.collect::<Result<_, _>>().map_err(|why| collection.bad_query(why))
    }

    pub(super) fn require_within_limits<'f>(
        filters: impl Iterator<Item = &'f Filter>,
        collection: &Collection,
    ) -> Result<(), Error> {
        let (mut count, mut longest) = (0, 0);
        for filter in filters {
            filter
                .each_pattern(&mut |text| (count, longest) = (count + 1, longest.max(text.len())));
        }
        let reason = if longest > MAX_PATTERN_LEN {
            format!("a pattern is {longest} bytes, and the limit is {MAX_PATTERN_LEN}")
        } else if count > MAX_PATTERNS {
            format!(
                "a query has {count} patterns, and the limit is {MAX_PATTERNS}; join them with |"
            )
        } else {
            return Ok(());
        };
        Err(Error::Limit { collection: collection.name().to_owned(), reason })
    }

    /// `start` is the shape of the list element at which paths start, or `None` for the document.
    pub(super) fn compile(
        filter: &Filter,
        collection: &Collection,
        start: Option<&Shape>,
    ) -> Result<Self, String> {
        let compile = |filter: &Filter| Self::compile(filter, collection, start);
        let compile_each = |parts: &[Filter]| parts.iter().map(compile).collect::<Result<_, _>>();
        let resolve = |path| ResolvedPath::new(path, start, &collection.schema, &collection.names);
        let (predicate, implied) = match filter {
            Filter::All(parts) => (Self::All(compile_each(parts)?), None),
            Filter::Any(parts) => match as_one_set(parts) {
                Some(set) => return Self::compile(&set, collection, start),
                None => (Self::Any(compile_each(parts)?), None),
            },
            Filter::Not(inner) => (Self::Not(Box::new(compile(inner)?)), None),
            Filter::Condition(condition) => {
                if let Some(predicate) = Self::of_variant(condition, collection, start) {
                    return Ok(predicate);
                }
                let resolved = resolve(&condition.path)?;
                let predicate = match condition.path.is_loose {
                    true => Self::of_loose(condition, resolved, &collection.schema)?,
                    false => Self::of_condition(condition, resolved)?,
                };
                let implied = predicate.implied_caseless(condition, collection);
                (predicate, implied)
            }
            Filter::Element(path, inner) => {
                let list = resolve(path)?;
                let element = list.element().map_err(|hint| format!("at `{path}`, {hint}"))?;
                let compiled = Box::new(Self::compile(inner, collection, Some(element))?);
                let implied = start.is_none().then(|| on_any_element(path, inner)).flatten();
                (Self::Element { list: list.selector, each: list.each, inner: compiled }, implied)
            }
            Filter::Invalid(reason) => return Err(reason.clone()),
        };
        let implied = implied.filter(|_| start.is_none());
        match implied.map(|implied| Self::compile(&implied, collection, None)) {
            Some(Ok(implied)) => Ok(Self::WithImplied(Box::new([predicate, implied]))),
            _ => Ok(predicate),
        }
    }

    /// A test for an enum variant arrives as `NotNull` on a path that ends in the variant's step. Returns
    /// a test on the enum value itself, if an index can serve that or the variant is stored as null.
    fn of_variant(
        Condition { path, test }: &Condition,
        collection @ Collection { schema, names, .. }: &Collection,
        start: Option<&Shape>,
    ) -> Option<Self> {
        let ([before @ .., Step::Variant(name)], Test::NotNull) = (&path.steps[..], test) else {
            return None;
        };
        let whole =
            ResolvedPath::new(&FieldPath::default().then(before.to_vec()), start, schema, names);
        let ResolvedPath { selector, each, shape, .. } = whole.ok()?;
        let (found, owner, variant) = find_variant(shape.innermost(), name, &schema.types)?;
        let each = each || matches!(shape.required(), Shape::List(_));
        let mut columns = collection.indexes.iter().flat_map(|index| &index.columns);
        let keys = if found != shape.innermost() {
            return None;
        } else if variant.serde.untagged && variant.shape == Shape::Unit {
            KeySet::one_of(&[Literal::null()], &Collation::Plain).ok()?
        } else if columns.any(|column| column.selector == selector && column.each == each) {
            let rank = owner.fields.iter().position(|other| other.name == variant.name)?;
            let is_empty = TypeContext { types: &schema.types, names }.is_empty_variant(variant);
            KeySet::of_variant(rank, is_empty)
        } else {
            return None;
        };
        Some(Self::Keys(KeyTest { selector, each, keys, u64_range: None }))
    }

    /// Compiles a condition with JSON operands, in which a list passes as a whole or by any element.
    fn of_loose(
        Condition { path, test }: &Condition,
        mut resolved: ResolvedPath<'_>,
        schema: &Schema,
    ) -> Result<Self, String> {
        let shape = resolved.shape;
        let stored = |value: &Literal| {
            Coercer::operand(schema, value, shape).unwrap_or_else(|| value.clone())
        };
        let test = match test {
            Test::OneOf(values) => Test::OneOf(values.iter().map(stored).collect()),
            Test::Range(low, high) => {
                Test::Range(low.as_ref().map(stored), high.as_ref().map(stored))
            }
            test => test.clone(),
        };
        let is_list = |bound: &Bound<Literal>| {
            matches!(bound, Bound::Included(value) | Bound::Excluded(value)
                if matches!(value.value(), Ok(Value::List(_))))
        };
        let is_whole = match (&test, shape.required()) {
            (Test::Range(low, high), Shape::Tuple(_)) => is_list(low) || is_list(high),
            (test, _) => matches!(test, Test::NotNull),
        };
        let by_element = matches!(shape.required(), Shape::Any | Shape::List(_) | Shape::Tuple(_))
            && !(resolved.each || path.steps.is_empty() || is_whole);
        let mut lists = if let Test::OneOf(values) = &test { values.clone() } else { Vec::new() };
        lists.retain(|value| by_element && matches!(value.value(), Ok(Value::List(_))));
        let of =
            |test, resolved| Self::of_condition(&Condition { path: path.clone(), test }, resolved);
        let whole = (!lists.is_empty()).then(|| of(Test::OneOf(lists), resolved.clone()));
        resolved.each |= by_element;
        let elements = of(test, resolved)?;
        Ok(if let Some(whole) = whole { Self::Any(vec![whole?, elements]) } else { elements })
    }

    fn of_condition(condition: &Condition, resolved: ResolvedPath<'_>) -> Result<Self, String> {
        let (Condition { path, test }, ResolvedPath { mut selector, each, .. }) =
            (condition, resolved);
        let keys = match test {
            Test::OneOf(values) => KeySet::one_of(values, &selector.collation),
            Test::Range(low, high) => KeySet::range(low, high, &selector.collation),
            Test::NotNull => Ok(KeySet::not_null()),
            Test::StartsWith(prefix) if path.ignore_case => {
                selector.collation = Collation::Caseless;
                Ok(KeySet::starts_with(&fold_case(prefix)))
            }
            Test::StartsWith(prefix) => {
                selector.collation = Collation::Plain;
                Ok(KeySet::starts_with(prefix))
            }
            Test::ContainsText(part) => {
                let test = match path.ignore_case {
                    true => TextTest::ContainsFolded(fold_case(part)),
                    false => TextTest::Contains(part.clone()),
                };
                return Ok(Self::Text { selector, each, test });
            }
            Test::Matches(pattern) => {
                let regex = RegexBuilder::new(pattern).case_insensitive(path.ignore_case).build();
                let regex = regex
                    .map_err(|error| format!("the pattern for `{path}` is not valid: {error}"))?;
                return Ok(Self::Text { selector, each, test: TextTest::Pattern(regex) });
            }
        };
        let keys = keys.map_err(|Damaged| format!("the value for `{path}` is malformed"))?;
        let u64_range = u64_range(test).filter(|_| selector.collation == Collation::Plain);
        Ok(Self::Keys(KeyTest { selector, each, keys, u64_range }))
    }

    /// Returns the case-insensitive equality that an exact one implies, if an index can serve it.
    fn implied_caseless(&self, condition: &Condition, collection: &Collection) -> Option<Filter> {
        let (Self::Keys(KeyTest { selector, .. }), Test::OneOf(_)) = (self, &condition.test) else {
            return None;
        };
        let mut columns = collection.indexes.iter().flat_map(|index| &index.columns);
        let has_index = columns.any(|column| {
            column.selector.collation == Collation::Caseless
                && column.selector.steps == selector.steps
        });
        (has_index && !condition.path.ignore_case).then(|| {
            let path = FieldPath { ignore_case: true, ..condition.path.clone() };
            Filter::Condition(Condition { path, test: condition.test.clone() })
        })
    }

    /// Inlines the key test, which is the common case, into the caller's scan loop.
    #[inline(always)]
    pub(super) fn holds(&self, doc: &Doc<'_>, start: Value<'_>, scratch: &mut Vec<u8>) -> IsMatch {
        match self {
            Self::Keys(test) => test.holds(doc, start, scratch),
            _ => self.holds_general(doc, start, scratch),
        }
    }

    #[inline(never)]
    fn holds_general(&self, doc: &Doc<'_>, start: Value<'_>, scratch: &mut Vec<u8>) -> IsMatch {
        match self {
            Self::All(parts) => all_hold(parts, doc, start, scratch),
            Self::Any(parts) => {
                for part in parts {
                    if part.holds(doc, start, scratch)? {
                        return Ok(true);
                    }
                }
                Ok(false)
            }
            Self::Not(inner) => Ok(!inner.holds(doc, start, scratch)?),
            Self::WithImplied(pair) => pair[0].holds(doc, start, scratch),
            Self::Keys(test) => test.holds(doc, start, scratch),
            Self::SoftDelete { field, is_deleted } => {
                field.any_from(doc, start, false, &mut |value| Ok(value.is_null() != *is_deleted))
            }
            Self::Text { selector, each, test } => {
                selector.any_from(doc, start, *each, &mut |value| match value {
                    Value::Text(text) => test.passes(text),
                    Value::Id(id) => Id::from_bytes(*id).with_text(|id| test.passes(id.as_bytes())),
                    _ => Ok(false),
                })
            }
            Self::Element { list, each, inner } => list.any_from(doc, start, *each, &mut |value| {
                let Value::List(mut list) = value else { return Ok(false) };
                while let Some(element) = list.next()? {
                    if inner.holds(doc, element, scratch)? {
                        return Ok(true);
                    }
                }
                Ok(false)
            }),
        }
    }
}

impl KeyTest {
    #[inline(always)]
    fn holds(&self, doc: &Doc<'_>, start: Value<'_>, key: &mut Vec<u8>) -> IsMatch {
        self.selector.any_from(doc, start, self.each, &mut |value| match (value, &self.u64_range) {
            (Value::Unsigned(number), Some(range)) => Ok(range.contains(&number)),
            _ => self.passes(value, doc, key),
        })
    }

    #[inline(never)]
    fn passes(&self, value: Value<'_>, doc: &Doc<'_>, key: &mut Vec<u8>) -> IsMatch {
        key.clear();
        push_key(key, value, &self.selector.collation, doc.names)?;
        Ok(self.keys.contains(key))
    }
}

fn u64_range(test: &Test) -> Option<RangeInclusive<u64>> {
    let number = |value: &Literal| match value.value() {
        Ok(Value::Unsigned(number)) => Some(number),
        _ => None,
    };
    let edge = |bound: &Bound<Literal>, inward: i64, otherwise| match bound {
        Bound::Included(value) => number(value),
        Bound::Excluded(value) => number(value)?.checked_add_signed(inward),
        Bound::Unbounded => Some(otherwise),
    };
    match test {
        Test::Range(low, high) => Some(edge(low, 1, 0)?..=edge(high, -1, u64::MAX)?),
        Test::OneOf(values) if values.len() == 1 => number(&values[0]).map(|value| value..=value),
        _ => None,
    }
}

impl TextTest {
    fn passes(&self, text: &[u8]) -> IsMatch {
        let as_str = || str::from_utf8(text).map_err(|_| Damaged);
        Ok(match self {
            Self::Pattern(regex) => regex.is_match(text),
            Self::Contains(part) => as_str()?.contains(part),
            Self::ContainsFolded(part) => fold_case(as_str()?).contains(part),
        })
    }
}

/// Rewrites an `or` of equalities on one path as a `one_of`, which an index serves in its own order.
fn as_one_set(parts: &[Filter]) -> Option<Filter> {
    let Filter::Condition(first) = parts.first()? else { return None };
    let mut all = Vec::new();
    for part in parts {
        match part {
            Filter::Condition(Condition { path, test: Test::OneOf(values) })
                if *path == first.path =>
            {
                all.extend_from_slice(values);
            }
            _ => return None,
        }
    }
    Some(Filter::Condition(Condition { path: first.path.clone(), test: Test::OneOf(all) }))
}

/// Returns a filter that the document must pass if `filter` holds for an element of `list`: the same
/// conditions, each free to match a different element. Returns `None` if nothing is implied.
fn on_any_element(list: &FieldPath, filter: &Filter) -> Option<Filter> {
    let from_document = |path: &FieldPath| FieldPath {
        steps: list.then([Step::Elements {}]).then(path.steps.iter().cloned()).steps,
        ..*path
    };
    let each = |part| on_any_element(list, part);
    match filter {
        Filter::All(parts) => Some(Filter::All(parts.iter().filter_map(each).collect())),
        Filter::Any(parts) => parts.iter().map(each).collect::<Option<_>>().map(Filter::Any),
        Filter::Element(inner_list, inner) => on_any_element(&from_document(inner_list), inner),
        Filter::Condition(Condition { test: Test::Matches(_), .. }) => None,
        // A path with a wildcard selects only stored values, so it would not find a missing one as null.
        Filter::Condition(Condition { test: Test::OneOf(values), .. })
            if list.steps.iter().any(Step::is_wildcard)
                && values.iter().any(|value| value.value().is_ok_and(|value| value.is_null())) =>
        {
            None
        }
        Filter::Condition(Condition { path, test }) => {
            Some(Filter::Condition(Condition { path: from_document(path), test: test.clone() }))
        }
        Filter::Not(_) | Filter::Invalid(_) => None,
    }
}

#[inline]
pub(super) fn all_hold(
    parts: &[Predicate],
    doc: &Doc<'_>,
    start: Value<'_>,
    scratch: &mut Vec<u8>,
) -> IsMatch {
    for part in parts {
        if !part.holds(doc, start, scratch)? {
            return Ok(false);
        }
    }
    Ok(true)
}
