//! A path resolved against a schema, and the values that it selects from a document.
//!
//! A path always selects something: each element where it crosses a list, and null where it
//! finds nothing or an empty list.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::id::DocId;
use super::order::Collation;
use crate::engine::codec::{Damaged, Literal, MAX_DEPTH, Map, Names, Token, Value};
use crate::engine::schema::{FieldPath, IdKind, Schema, Shape};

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
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Selector {
    pub(crate) steps: Vec<Step>,
    /// The path is the id's, so the value is in the key.
    pub(crate) is_id: bool,
    pub(crate) collation: Collation,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Step {
    name: Cow<'static, str>,
    token: Option<Token>,
    default: Option<Literal>,
}

impl Step {
    #[inline]
    pub(crate) fn field_of<'a>(&'a self, map: Map<'a>) -> Result<Value<'a>, Damaged> {
        match (map.get(&self.name, self.token)?, &self.default) {
            (Some(value), _) => Ok(value),
            (None, Some(default)) => default.value(),
            (None, None) => Ok(Value::NULL),
        }
    }
}

impl Selector {
    /// Also gives the shape at the end of the path. Fails if the schema rules the path out.
    pub(crate) fn resolve<'s>(
        path: &FieldPath,
        schema: &'s Schema,
        names: &Names,
    ) -> Result<(Self, &'s Shape), String> {
        let mut shape = &Shape::Type(0);
        let mut steps = Vec::with_capacity(path.0.len());
        for name in &path.0 {
            let (inner, default) = field(shape, name, schema).map_err(|hint| {
                format!("there is no field `{name}` on the path `{path}`; {hint}")
            })?;
            steps.push(Step { name: name.clone(), token: names.token(name), default });
            shape = inner;
        }
        let collation = match shape.innermost() {
            Shape::Time => Collation::Time,
            Shape::Id => Collation::Id,
            _ => Collation::Plain,
        };
        let is_id = matches!(&path.0[..], [name] if *name == schema.id.field);
        Ok((Self { steps, is_id, collation }, shape))
    }

    pub(crate) fn path(&self) -> FieldPath {
        FieldPath(self.steps.iter().map(|step| step.name.clone()).collect())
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
        if self.is_id {
            return test(doc.id()?.value());
        }
        walk(&self.steps, Value::Map(doc.fields), each, 0, test)
    }
}

fn walk<'a>(
    mut steps: &'a [Step],
    mut value: Value<'a>,
    each: bool,
    depth: usize,
    test: &mut impl FnMut(Value<'_>) -> Result<bool, Damaged>,
) -> Result<bool, Damaged> {
    while let ([step, rest @ ..], Value::Map(map)) = (steps, value) {
        (steps, value) = (rest, step.field_of(map)?);
    }
    let at_end = steps.is_empty();
    match value {
        Value::List(_) if depth == MAX_DEPTH => Err(Damaged),
        Value::List(mut list) if if at_end { each } else { !list.is_empty() } => {
            while let Some(element) = list.next()? {
                if walk(steps, element, each && !at_end, depth + 1, test)? {
                    return Ok(true);
                }
            }
            Ok(false)
        }
        _ => test(if at_end { value } else { Value::NULL }),
    }
}

/// The shape and default of the field `name` of `shape`, or a hint at what is there instead.
fn field<'s>(
    shape: &'s Shape,
    name: &str,
    schema: &'s Schema,
) -> Result<(&'s Shape, Option<Literal>), String> {
    let no_fields = || "what comes before it is not stored as a struct or a map".to_owned();
    match shape.innermost() {
        Shape::Any => Ok((&Shape::Any, None)),
        Shape::Map(_, value) => Ok((value, None)),
        Shape::Tuple(elements) => {
            let mut found = elements.iter().map(|element| field(element, name, schema));
            found.find(Result::is_ok).unwrap_or_else(|| Err(no_fields()))
        }
        Shape::Type(position) => {
            let owner = schema.types.get(*position).ok_or_else(no_fields)?;
            match owner.fields.iter().find(|field| field.name == name) {
                Some(field) => Ok((&field.shape, field.default.clone())),
                None if owner.open => Ok((&Shape::Any, None)),
                None => {
                    let names: Vec<_> = owner.fields.iter().map(|field| &*field.name).collect();
                    Err(format!("the stored names there are {}", names.join(", ")))
                }
            }
        }
        _ => Err(no_fields()),
    }
}
