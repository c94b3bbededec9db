//! A selector is a path resolved against a schema. It finds the values at that path in a document.
//!
//! A selector yields each element where the path crosses a list, and null where it finds nothing or an
//! empty list. So it always yields a value, unless it has a wildcard, which matches only stored values.

use serde::{Deserialize, Serialize};

use super::id::DocId;
use super::order::{Collation, push_key};
use super::variants::TypeContext;
use super::wildcard::{Glob, ValueTest};
use crate::model::codec::{Damaged, Literal, MAX_DEPTH, Map, NameToken, Names, Value};
use crate::model::path::{FieldPath, Step};
use crate::model::schema::{IdKind, TypeTree};

/// A stored document, read in place.
#[derive(Clone, Copy)]
pub(crate) struct Doc<'a> {
    pub(crate) key: &'a [u8],
    pub(crate) id_kind: IdKind,
    pub(crate) fields: Map<'a>,
    pub(crate) names: &'a Names,
}

impl<'a> Doc<'a> {
    pub(crate) fn id(&self) -> Result<DocId<'a>, Damaged> {
        DocId::from_key(self.id_kind, self.key)
    }

    /// Returns a top-level field, or null if it is missing.
    pub(crate) fn field(&self, name: &str) -> Result<Value<'a>, Damaged> {
        Ok(self.fields.get(name, self.names.token(name))?.unwrap_or(Value::NULL))
    }
}

/// Selectors are stored in the catalog, so their serde names are part of the file format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Selector {
    pub(crate) steps: Vec<SelectorStep>,
    /// Whether the path is the id field, whose value is in the document's key and not in its record.
    pub(crate) is_id: bool,
    pub(crate) collation: Collation,
    /// Whether any step is a wildcard. No index has such a path, so this is never stored.
    #[serde(skip)]
    pub(crate) is_wild: bool,
}

/// A step of a path, with the field's name token and its default from the schema.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SelectorStep {
    pub(crate) step: Step,
    token: Option<NameToken>,
    pub(crate) default: Option<Literal>,
    /// The part of the enum's schema that a `Variant` step needs to recognise its variant.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    variants: Option<TypeTree>,
}

/// The list elements that lead to a value, each as (number of steps before the list, position in it).
pub(crate) type ListPositions = Vec<(usize, usize)>;

impl AsRef<Step> for SelectorStep {
    fn as_ref(&self) -> &Step {
        &self.step
    }
}

impl SelectorStep {
    pub(crate) const ELEMENTS: Self =
        Self { step: Step::Elements {}, token: None, default: None, variants: None };

    pub(crate) fn new(step: Step, default: Option<Literal>, names: &Names) -> Self {
        let token = match &step {
            Step::Numbered(number) => names.token(&number.to_string()),
            step => step.name().and_then(|name| names.token(name)),
        };
        Self { token, step, default, variants: None }
    }

    pub(crate) fn of_variant(name: &str, variants: TypeTree) -> Self {
        let step = Step::Variant(name.to_owned().into());
        Self { step, variants: Some(variants), ..Self::ELEMENTS }
    }

    /// Updates the step for a field whose name or default has changed.
    pub(crate) fn rename(&mut self, step: Step, default: Option<Literal>, names: &Names) {
        *self = Self { variants: self.variants.take(), ..Self::new(step, default, names) };
    }

    /// Applies the step to `value`. Returns `None` for a list whose elements must each be visited.
    #[inline(always)]
    pub(crate) fn apply<'a>(
        &'a self,
        value: Value<'a>,
        names: &'a Names,
    ) -> Result<Option<Value<'a>>, Damaged> {
        let found = match (&self.step, value) {
            (Step::Name(name), Value::Map(map)) => map.get(name, self.token)?,
            (Step::Key(key), Value::Map(map)) => get_by_key(map, key, names)?,
            (Step::Numbered(number), Value::Map(map)) => numbered(map, *number, self.token)?,
            (Step::Position(position) | Step::Numbered(position), Value::List(list)) => {
                list.nth(*position)?
            }
            (Step::Variant(name), value) => self.is_variant(name, value, names)?.then_some(value),
            (_, Value::List(_)) => return Ok(None),
            (Step::Elements {}, value) => Some(value),
            _ => return Ok(Some(Value::NULL)),
        };
        match (found, &self.default) {
            (Some(value), _) => Ok(Some(value)),
            (None, Some(default)) => default.value().map(Some),
            (None, None) => Ok(Some(Value::NULL)),
        }
    }

    /// Returns whether `value` is the variant `name`. The step must be the `Variant` step of that name.
    #[inline(never)]
    pub(crate) fn is_variant(
        &self,
        name: &str,
        value: Value<'_>,
        names: &Names,
    ) -> Result<bool, Damaged> {
        let tree = self.variants.as_ref().ok_or(Damaged)?;
        let types = TypeContext { types: tree.types(), names };
        let variant = types.variant_of(types.get(tree.root()).ok_or(Damaged)?, value)?;
        Ok(variant.is_some_and(|variant| variant.schema.name == name))
    }
}

#[inline(never)]
fn numbered(
    map: Map<'_>,
    key: usize,
    token: Option<NameToken>,
) -> Result<Option<Value<'_>>, Damaged> {
    map.get(&key.to_string(), token)
}

fn get_by_key<'a>(
    mut map: Map<'a>,
    key: &Literal,
    names: &'a Names,
) -> Result<Option<Value<'a>>, Damaged> {
    let (mut wanted, mut found) = (Vec::new(), Vec::new());
    push_key(&mut wanted, key.value()?, &Collation::Plain, names)?;
    while let Some(key) = map.next_key(names)? {
        let value = map.next_value()?;
        found.clear();
        push_key(&mut found, key.value(), &Collation::Plain, names)?;
        if found == wanted {
            return Ok(Some(value));
        }
    }
    Ok(None)
}

impl Selector {
    pub(crate) fn path(&self) -> FieldPath {
        let steps = self.steps.iter().map(|step| step.as_ref().clone()).collect();
        let ignore_case = self.collation == Collation::Caseless;
        FieldPath { steps, ignore_case, ..FieldPath::default() }
    }

    /// Returns whether two documents are known to have the same bytes in the path's first field.
    pub(crate) fn has_same_first_field(&self, a: Map<'_>, b: Map<'_>) -> bool {
        let Some(SelectorStep { step: Step::Name(name), token, .. }) = self.steps.first() else {
            return false;
        };
        let found = (a.get_raw(name, *token), b.get_raw(name, *token));
        matches!(found, (Ok(a), Ok(b)) if a == b)
    }

    /// Returns whether `test` accepts any selected value. With `each`, a list at the end of the path is
    /// replaced by its elements.
    #[inline]
    pub(crate) fn any(
        &self,
        doc: &Doc<'_>,
        each: bool,
        test: &mut impl FnMut(Value<'_>) -> Result<bool, Damaged>,
    ) -> Result<bool, Damaged> {
        self.any_from(doc, Value::Map(doc.fields), each, test)
    }

    /// Like `any`, but the path starts at `start`, a value inside the document.
    #[inline(always)]
    pub(crate) fn any_from(
        &self,
        doc: &Doc<'_>,
        start: Value<'_>,
        each: bool,
        test: &mut impl FnMut(Value<'_>) -> Result<bool, Damaged>,
    ) -> Result<bool, Damaged> {
        match self.single_field(start, each)? {
            Some(value) => test(value),
            None => self.any_general(doc, start, each, test),
        }
    }

    /// The fast path for the usual selector: a single field name that finds one value.
    #[inline(always)]
    fn single_field<'a>(&self, start: Value<'a>, each: bool) -> Result<Option<Value<'a>>, Damaged> {
        match (&self.steps[..], start) {
            _ if each || self.is_id => Ok(None),
            ([SelectorStep { step: Step::Name(name), token, .. }], Value::Map(map)) => {
                map.get(name, *token)
            }
            _ => Ok(None),
        }
    }

    fn any_general(
        &self,
        doc: &Doc<'_>,
        start: Value<'_>,
        each: bool,
        test: &mut impl FnMut(Value<'_>) -> Result<bool, Damaged>,
    ) -> Result<bool, Damaged> {
        if self.is_id {
            return test(doc.id()?.value());
        }
        if self.is_wild {
            return self.any_wildcard(doc, start, each, test);
        }
        match advance(&self.steps, 0, start, doc.names)? {
            (taken, list @ Value::List(_)) => {
                let mut walk = ListWalk { steps: &self.steps, names: doc.names, positions: None };
                walk.any(taken, list, each, 0, &mut |value, _| test(value))
            }
            (_, value) => test(value),
        }
    }

    /// Follows the steps before the first wildcard as usual, and matches the rest as a `Glob`.
    #[inline(never)]
    fn any_wildcard(
        &self,
        doc: &Doc<'_>,
        start: Value<'_>,
        each: bool,
        test: &mut ValueTest<'_>,
    ) -> Result<bool, Damaged> {
        let plain = self.steps.iter().take_while(|step| !step.as_ref().is_wildcard()).count();
        let (steps, rest) = self.steps.split_at(plain);
        let glob = Glob::new(rest);
        let mut walk = ListWalk { steps, names: doc.names, positions: None };
        walk.any(0, start, false, 0, &mut |value, _| {
            Ok(!value.is_null() && glob.any(value, each, doc.names, test)?)
        })
    }

    /// Calls `visit` with each selected value and its list positions, in the order of those positions.
    pub(crate) fn each_with_positions(
        &self,
        doc: &Doc<'_>,
        visit: &mut impl FnMut(Value<'_>, &[(usize, usize)]) -> Result<(), Damaged>,
    ) -> Result<(), Damaged> {
        if self.is_id {
            return visit(doc.id()?.value(), &[]);
        }
        if self.is_wild {
            return self.any(doc, false, &mut |value| visit(value, &[]).map(|()| false)).map(drop);
        }
        let mut walk = ListWalk { steps: &self.steps, names: doc.names, positions: Some(vec![]) };
        let visit = &mut |value: Value<'_>, at: &[_]| visit(value, at).map(|()| false);
        walk.any(0, Value::Map(doc.fields), false, 0, visit).map(drop)
    }

    /// Calls `with` on the only selected value. Returns `None` if the path may select several.
    #[inline]
    pub(crate) fn single<O>(
        &self,
        doc: &Doc<'_>,
        each: bool,
        with: impl FnOnce(Value<'_>) -> O,
    ) -> Result<Option<O>, Damaged> {
        if let Some(value) = self.single_field(Value::Map(doc.fields), each)? {
            return Ok(Some(with(value)));
        }
        if self.is_id {
            return Ok(Some(with(doc.id()?.value())));
        }
        if self.is_wild {
            return Ok(None);
        }
        match advance(&self.steps, 0, Value::Map(doc.fields), doc.names)? {
            (taken, Value::List(_)) if each || taken < self.steps.len() => Ok(None),
            (_, value) => Ok(Some(with(value))),
        }
    }
}

/// Applies the steps from `taken` on, and stops early at a list whose elements must each be visited.
#[inline(always)]
fn advance<'a>(
    steps: &'a [SelectorStep],
    mut taken: usize,
    mut value: Value<'a>,
    names: &'a Names,
) -> Result<(usize, Value<'a>), Damaged> {
    while let Some(step) = steps.get(taken)
        && let Some(next) = step.apply(value, names)?
    {
        (taken, value) = (taken + 1, next);
    }
    Ok((taken, value))
}

struct ListWalk<'a> {
    steps: &'a [SelectorStep],
    names: &'a Names,
    /// `None` unless the caller needs the positions.
    positions: Option<ListPositions>,
}

impl<'a> ListWalk<'a> {
    fn any(
        &mut self,
        taken: usize,
        value: Value<'a>,
        each: bool,
        depth: usize,
        test: &mut impl FnMut(Value<'_>, &[(usize, usize)]) -> Result<bool, Damaged>,
    ) -> Result<bool, Damaged> {
        let (taken, value) = advance(self.steps, taken, value, self.names)?;
        let next = self.steps.get(taken).map(SelectorStep::as_ref);
        match value {
            Value::List(_) if depth == MAX_DEPTH => Err(Damaged),
            Value::List(mut list) if if next.is_none() { each } else { !list.is_empty() } => {
                let after = taken + usize::from(matches!(next, Some(Step::Elements {})));
                let mut position = 0;
                while let Some(element) = list.next()? {
                    if let Some(positions) = &mut self.positions {
                        positions.push((taken, position));
                    }
                    if self.any(after, element, each && next.is_some(), depth + 1, test)? {
                        return Ok(true);
                    }
                    self.positions.as_mut().and_then(Vec::pop);
                    position += 1;
                }
                Ok(false)
            }
            _ => {
                let value = if next.is_none() { value } else { Value::NULL };
                test(value, self.positions.as_deref().unwrap_or_default())
            }
        }
    }
}
