//! A path resolved against a schema, and the values that it selects from a document.
//!
//! A path always selects something: each element where it crosses a list, and null where it
//! finds nothing or an empty list. The exception is one with a wildcard, which selects only what
//! is stored.

use serde::{Deserialize, Serialize};

use super::id::DocId;
use super::order::{Collation, push_key};
use super::variants::Types;
use super::wildcard::Glob;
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

    /// One of the document's own fields. A missing one is null.
    pub(crate) fn field(&self, name: &str) -> Result<Value<'a>, Damaged> {
        Ok(self.fields.get(name, self.names.token(name))?.unwrap_or(Value::NULL))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Selector {
    pub(crate) steps: Vec<Hop>,
    /// The path is the id's, so the value is in the key.
    pub(crate) is_id: bool,
    pub(crate) collation: Collation,
    /// A step is a wildcard. No index has such a path.
    #[serde(skip)]
    pub(crate) is_wild: bool,
}

/// A step, with what the schema knows of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Hop {
    pub(crate) step: Step,
    token: Option<NameToken>,
    pub(crate) default: Option<Literal>,
    /// For a `Variant` step, as much of the enum as tells that variant from the others.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    variants: Option<TypeTree>,
}

/// The list elements on the way to a value: for each, the steps taken before, and its position.
pub(crate) type Trail = Vec<(usize, usize)>;

impl AsRef<Step> for Hop {
    fn as_ref(&self) -> &Step {
        &self.step
    }
}

impl Hop {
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
        Self {
            step: Step::Variant(name.to_owned().into()),
            variants: Some(variants),
            ..Self::ELEMENTS
        }
    }

    /// Follows a field that has another name or default now.
    pub(crate) fn rename(&mut self, step: Step, default: Option<Literal>, names: &Names) {
        *self = Self { variants: self.variants.take(), ..Self::new(step, default, names) };
    }

    /// Where the step leads from `value`, or `None` if it goes through every element of that.
    #[inline(always)]
    pub(crate) fn take<'a>(
        &'a self,
        value: Value<'a>,
        names: &'a Names,
    ) -> Result<Option<Value<'a>>, Damaged> {
        let found = match (&self.step, value) {
            (Step::Name(name), Value::Map(map)) => map.get(name, self.token)?,
            (Step::Key(key), Value::Map(map)) => entry(map, key, names)?,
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

    /// For a `Variant` step with this name.
    #[inline(never)]
    pub(crate) fn is_variant(
        &self,
        name: &str,
        value: Value<'_>,
        names: &Names,
    ) -> Result<bool, Damaged> {
        let tree = self.variants.as_ref().ok_or(Damaged)?;
        let types = Types { types: tree.types(), names };
        let variant = types.variant_of(types.get(tree.root()).ok_or(Damaged)?, value)?;
        Ok(variant.is_some_and(|variant| variant.schema.name == name))
    }
}

#[inline(never)]
fn numbered(
    map: Map<'_>,
    number: usize,
    token: Option<NameToken>,
) -> Result<Option<Value<'_>>, Damaged> {
    map.get(&number.to_string(), token)
}

fn entry<'a>(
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
        let steps = self.steps.iter().map(|hop| hop.step.clone()).collect();
        FieldPath {
            steps,
            ignore_case: self.collation == Collation::Caseless,
            ..FieldPath::default()
        }
    }

    /// Whether two documents are known to have the same bytes in the field where the path starts.
    pub(crate) fn starts_alike(&self, one: Map<'_>, other: Map<'_>) -> bool {
        let Some(Hop { step: Step::Name(name), token, .. }) = self.steps.first() else {
            return false;
        };
        let found = (one.get_raw(name, *token), other.get_raw(name, *token));
        matches!(found, (Ok(one), Ok(other)) if one == other)
    }

    /// Whether `test` accepts any selected value. With `each`, a list at the end of the path
    /// stands for its elements.
    #[inline]
    pub(crate) fn any(
        &self,
        doc: &Doc<'_>,
        each: bool,
        test: &mut impl FnMut(Value<'_>) -> Result<bool, Damaged>,
    ) -> Result<bool, Damaged> {
        self.any_from(doc, Value::Map(doc.fields), each, test)
    }

    /// Like `any`, for a path that starts at `start`, a value of the document.
    #[inline(always)]
    pub(crate) fn any_from(
        &self,
        doc: &Doc<'_>,
        start: Value<'_>,
        each: bool,
        test: &mut impl FnMut(Value<'_>) -> Result<bool, Damaged>,
    ) -> Result<bool, Damaged> {
        match self.own_field(start, each)? {
            Some(value) => test(value),
            None => self.any_at_length(doc, start, each, test),
        }
    }

    /// The short way for the usual path, a name that finds one value.
    #[inline(always)]
    fn own_field<'a>(&self, start: Value<'a>, each: bool) -> Result<Option<Value<'a>>, Damaged> {
        match (&self.steps[..], start) {
            ([Hop { step: Step::Name(name), token, .. }], Value::Map(map))
                if !(each || self.is_id) =>
            {
                map.get(name, *token)
            }
            _ => Ok(None),
        }
    }

    fn any_at_length(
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
            return self.any_wild(doc, start, each, test);
        }
        match advance(&self.steps, 0, start, doc.names)? {
            (taken, list @ Value::List(_)) => {
                let mut walk = Walk { steps: &self.steps, names: doc.names, trail: None };
                walk.from(taken, list, each, 0, &mut |value, _| test(value))
            }
            (_, value) => test(value),
        }
    }

    /// The steps before the first wildcard are taken as usual.
    #[inline(never)]
    fn any_wild(
        &self,
        doc: &Doc<'_>,
        start: Value<'_>,
        each: bool,
        test: &mut dyn FnMut(Value<'_>) -> Result<bool, Damaged>,
    ) -> Result<bool, Damaged> {
        let plain = self.steps.iter().take_while(|hop| !hop.step.is_wildcard()).count();
        let (steps, rest) = self.steps.split_at(plain);
        let (mut walk, glob) = (Walk { steps, names: doc.names, trail: None }, Glob::new(rest));
        walk.from(0, start, false, 0, &mut |value, _| {
            Ok(!value.is_null() && glob.any(value, each, doc.names, test)?)
        })
    }

    /// Gives each selected value with its trail, in the order of the trails.
    pub(crate) fn each_with_trail(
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
        let mut walk = Walk { steps: &self.steps, names: doc.names, trail: Some(Trail::new()) };
        let visit = &mut |value: Value<'_>, trail: &[_]| visit(value, trail).map(|()| false);
        walk.from(0, Value::Map(doc.fields), false, 0, visit).map(drop)
    }

    /// Calls `with` on the one selected value. Gives up with `None` at a list of them.
    #[inline]
    pub(crate) fn single<O>(
        &self,
        doc: &Doc<'_>,
        each: bool,
        with: impl FnOnce(Value<'_>) -> O,
    ) -> Result<Option<O>, Damaged> {
        if let Some(value) = self.own_field(Value::Map(doc.fields), each)? {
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

/// Goes on from the step `taken` to the end, or to a list whose elements the path goes through.
#[inline(always)]
fn advance<'a>(
    steps: &'a [Hop],
    mut taken: usize,
    mut value: Value<'a>,
    names: &'a Names,
) -> Result<(usize, Value<'a>), Damaged> {
    while let Some(hop) = steps.get(taken)
        && let Some(next) = hop.take(value, names)?
    {
        (taken, value) = (taken + 1, next);
    }
    Ok((taken, value))
}

struct Walk<'a> {
    steps: &'a [Hop],
    names: &'a Names,
    /// Kept only if it is asked for.
    trail: Option<Trail>,
}

impl<'a> Walk<'a> {
    fn from(
        &mut self,
        taken: usize,
        value: Value<'a>,
        each: bool,
        depth: usize,
        test: &mut impl FnMut(Value<'_>, &[(usize, usize)]) -> Result<bool, Damaged>,
    ) -> Result<bool, Damaged> {
        let (taken, value) = advance(self.steps, taken, value, self.names)?;
        let next = self.steps.get(taken).map(|hop| &hop.step);
        match value {
            Value::List(_) if depth == MAX_DEPTH => Err(Damaged),
            Value::List(mut list) if if next.is_none() { each } else { !list.is_empty() } => {
                let after = taken + usize::from(matches!(next, Some(Step::Elements {})));
                let mut position = 0;
                while let Some(element) = list.next()? {
                    if let Some(trail) = &mut self.trail {
                        trail.push((taken, position));
                    }
                    if self.from(after, element, each && next.is_some(), depth + 1, test)? {
                        return Ok(true);
                    }
                    self.trail.as_mut().and_then(Vec::pop);
                    position += 1;
                }
                Ok(false)
            }
            _ => {
                let value = if next.is_none() { value } else { Value::NULL };
                test(value, self.trail.as_deref().unwrap_or_default())
            }
        }
    }
}
