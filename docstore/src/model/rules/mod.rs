//! A schema's rules, defaults and references, made ready to run on encoded documents. Nothing
//! here reads the file.

mod constraint;
mod reference;
mod walk;

use std::ops::Range;

use jiff::Timestamp;

pub(crate) use self::constraint::is_zero;
use self::constraint::{Constraint, has_zero};
pub(crate) use self::reference::Reference;
use self::walk::{Place, Route};
use super::codec::{Damaged, Literal, Names, Value};
use super::document::{Doc, Resolved};
use super::path::{FieldPath, Step};
use super::schema::{FieldRule, Filler, Rule, Schema, Shape};
use crate::error::Violations;

pub(crate) struct Rules {
    rules: Vec<Compiled>,
    pub(crate) references: Vec<Reference>,
}

struct Compiled {
    route: Route,
    shape: Shape,
    may_be_absent: bool,
    action: Action,
}

enum Action {
    Check(Constraint),
    /// In an `Option` only `None` is unset, since `Some(0)` was chosen.
    Fill {
        filler: Filler,
        only_null: bool,
    },
    Again {
        rules: Range<usize>,
        depth: usize,
    },
}

type Visit<'v, 'r> = dyn FnMut(&'r Compiled, Value<'_>, &mut Place<'r>) -> Result<(), Damaged> + 'v;

impl Rules {
    /// Fails if a rule cannot apply to its field.
    pub(crate) fn compile(schema: &Schema, names: &Names) -> Result<Self, String> {
        let rules = schema.rules.iter().map(|rule| compile(rule, schema, names));
        let references = schema.references.iter().map(|one| Reference::compile(one, schema, names));
        Ok(Self {
            rules: rules.collect::<Result<_, _>>()?,
            references: references.collect::<Result<_, _>>()?,
        })
    }

    pub(crate) fn check(&self, doc: &Doc<'_>, found: &mut Violations) -> Result<(), Damaged> {
        self.each(doc, &mut |rule, value, place| match &rule.action {
            Action::Check(constraint) => {
                constraint.check(value, &rule.shape, doc.names, place, found)
            }
            _ => Ok(()),
        })
    }

    /// The unset fields of a new document that have a default, each with its value.
    pub(crate) fn defaults(
        &self,
        doc: &Doc<'_>,
        now: &mut dyn FnMut() -> Timestamp,
    ) -> Result<Vec<(FieldPath, Literal)>, Damaged> {
        let mut found = Vec::new();
        self.each(doc, &mut |rule, value, place| {
            if let Action::Fill { filler, only_null } = &rule.action
                && (value.is_null() || !only_null && is_zero(value, &rule.shape, doc.names))
            {
                found.push((place.path(), filler.value(now)));
            }
            Ok(())
        })?;
        Ok(found)
    }

    /// Gives `visit` each rule with each value that it is for.
    fn each<'r>(&'r self, doc: &Doc<'_>, visit: &mut Visit<'_, 'r>) -> Result<(), Damaged> {
        self.each_from(&self.rules, 0, doc, Value::Map(doc.fields), &mut Place::default(), visit)
    }

    fn each_from<'r>(
        &'r self,
        rules: &'r [Compiled],
        skipped: usize,
        doc: &Doc<'_>,
        start: Value<'_>,
        place: &mut Place<'r>,
        visit: &mut Visit<'_, 'r>,
    ) -> Result<(), Damaged> {
        for rule in rules {
            rule.route.walk(
                skipped,
                doc,
                start,
                place,
                &mut |value, place| match &rule.action {
                    Action::Again { .. } if value.is_null() => Ok(()),
                    Action::Again { rules, depth } => {
                        let rules = self.rules.get(rules.clone()).ok_or(Damaged)?;
                        self.each_from(rules, *depth, doc, value, place, visit)
                    }
                    _ if rule.may_be_absent && value.is_null() => Ok(()),
                    _ => visit(rule, value, place),
                },
            )?;
        }
        Ok(())
    }
}

fn compile(declared: &FieldRule, schema: &Schema, names: &Names) -> Result<Compiled, String> {
    let FieldRule { path, rule, may_be_absent } = declared;
    let resolved = Resolved::new(path, None, schema, names)?;
    let shape = if *may_be_absent { resolved.shape.required() } else { resolved.shape };
    let misfit = |key: &str, wanted: &str| {
        Err(format!("`{key}` needs {wanted}, and `{path}` is not stored as that; remove it"))
    };
    let zeroed = "an Option, or a value that can be zero or empty";
    let action = match rule {
        Rule::Nonzero if !has_zero(shape) => return misfit("nonzero", zeroed),
        Rule::Default(_) if !has_zero(shape) => return misfit("default", zeroed),
        Rule::Length { .. } if !constraint::has_length(shape) => {
            return misfit("length", "text, a list or a map");
        }
        Rule::Range { .. } if !shape.holds_only(|it| it.is_number() || it.is_decimal()) => {
            return misfit("range", "a number");
        }
        Rule::Pattern(_) if !shape.holds_only(Shape::is_text) => {
            return misfit("pattern", "text");
        }
        Rule::Nonzero => Action::Check(Constraint::Nonzero),
        Rule::Length { min, max } => Action::Check(Constraint::Length(*min, *max)),
        Rule::Range { min, max } => Action::Check(
            Constraint::range(min.as_deref(), max.as_deref())
                .ok_or_else(|| format!("a bound of the range of `{path}` is not a number"))?,
        ),
        Rule::Pattern(pattern) => Action::Check(Constraint::Pattern(
            pattern
                .parse()
                .map_err(|error| format!("the pattern of `{path}` is not valid: {error}"))?,
        )),
        Rule::Default(default) => Action::Fill {
            filler: default.filler.clone(),
            only_null: matches!(shape, Shape::Option(_)),
        },
        Rule::Again { depth, .. }
            if path.steps.iter().skip(*depth).all(|it| matches!(it, Step::Variant(_))) =>
        {
            return Err(format!("the rules at `{path}` repeat without end"));
        }
        Rule::Again { rules, depth } => Action::Again { rules: rules.clone(), depth: *depth },
    };
    Ok(Compiled {
        route: Route::new(path, &resolved),
        shape: shape.clone(),
        may_be_absent: *may_be_absent,
        action,
    })
}
