//! A schema's rules, defaults and references, compiled to run on encoded documents without any I/O.

mod constraint;
mod reference;
mod walk;

use std::ops::Range;

use jiff::Timestamp;

pub(crate) use self::constraint::is_zero;
use self::constraint::{Constraint, has_zero};
pub(crate) use self::reference::Reference;
use self::walk::{PathStack, RulePath};
use super::codec::{Damaged, Literal, Names, Value};
use super::document::{Doc, ResolvedPath};
use super::path::{FieldPath, Step};
use super::schema::{FieldRule, Filler, Rule, Schema, Shape};
use crate::error::Violations;

pub(crate) struct Rules {
    rules: Vec<CompiledRule>,
    pub(crate) references: Vec<Reference>,
}

struct CompiledRule {
    path: RulePath,
    shape: Shape,
    may_be_absent: bool,
    action: RuleAction,
}

enum RuleAction {
    /// Reports the values that break a constraint.
    Check(Constraint),
    /// Fills an unset field. In an `Option` only `None` is unset, since `Some(0)` is deliberate.
    Fill { filler: Filler, only_null: bool },
    /// Applies the `rules` of a recursive struct to a nested value, skipping their first `depth` steps.
    Recurse { rules: Range<usize>, depth: usize },
}

type RuleVisitor<'v, 'r> =
    dyn FnMut(&'r CompiledRule, Value<'_>, &mut PathStack<'r>) -> Result<(), Damaged> + 'v;

impl Rules {
    /// Fails if a rule cannot apply to its field.
    pub(crate) fn compile(schema: &Schema, names: &Names) -> Result<Self, String> {
        let rules = schema.rules.iter().map(|rule| compile(rule, schema, names));
        let references = schema.references.iter().map(|it| Reference::compile(it, schema, names));
        Ok(Self {
            rules: rules.collect::<Result<_, _>>()?,
            references: references.collect::<Result<_, _>>()?,
        })
    }

    pub(crate) fn check(&self, doc: &Doc<'_>, found: &mut Violations) -> Result<(), Damaged> {
        self.each(doc, &mut |rule, value, stack| {
            let RuleAction::Check(constraint) = &rule.action else { return Ok(()) };
            constraint.check(value, &rule.shape, doc.names, stack, found)
        })
    }

    /// Returns the path and default value of each unset field of a new document that has a default.
    pub(crate) fn defaults(
        &self,
        doc: &Doc<'_>,
        now: &mut dyn FnMut() -> Timestamp,
    ) -> Result<Vec<(FieldPath, Literal)>, Damaged> {
        let mut defaults = Vec::new();
        self.each(doc, &mut |rule, value, stack| {
            if let RuleAction::Fill { filler, only_null } = &rule.action
                && (value.is_null() || !only_null && is_zero(value, &rule.shape, doc.names))
            {
                defaults.push((stack.path(), filler.value(now)));
            }
            Ok(())
        })?;
        Ok(defaults)
    }

    /// Calls `visit` with each rule and each value that the rule applies to.
    fn each<'r>(&'r self, doc: &Doc<'_>, visit: &mut RuleVisitor<'_, 'r>) -> Result<(), Damaged> {
        let mut stack = PathStack::default();
        self.each_from(&self.rules, 0, doc, Value::Map(doc.fields), &mut stack, visit)
    }

    fn each_from<'r>(
        &'r self,
        rules: &'r [CompiledRule],
        skipped: usize,
        doc: &Doc<'_>,
        start: Value<'_>,
        stack: &mut PathStack<'r>,
        visit: &mut RuleVisitor<'_, 'r>,
    ) -> Result<(), Damaged> {
        for rule in rules {
            rule.path.walk(skipped, doc, start, stack, &mut |value, stack| match &rule.action {
                RuleAction::Recurse { .. } if value.is_null() => Ok(()),
                RuleAction::Recurse { rules, depth } => {
                    let rules = self.rules.get(rules.clone()).ok_or(Damaged)?;
                    self.each_from(rules, *depth, doc, value, stack, visit)
                }
                _ if rule.may_be_absent && value.is_null() => Ok(()),
                _ => visit(rule, value, stack),
            })?;
        }
        Ok(())
    }
}

fn compile(declared: &FieldRule, schema: &Schema, names: &Names) -> Result<CompiledRule, String> {
    let FieldRule { path, rule, may_be_absent } = declared;
    let resolved = ResolvedPath::new(path, None, schema, names)?;
    let shape = if *may_be_absent { resolved.shape.required() } else { resolved.shape };
    let reject = |key: &str, needed: &str| {
        Err(format!("`{key}` needs {needed}, and `{path}` is not stored as that; remove it"))
    };
    let zeroed = "an Option, or a value that can be zero or empty";
    let action = match rule {
        Rule::Nonzero if !has_zero(shape) => return reject("nonzero", zeroed),
        Rule::Default(_) if !has_zero(shape) => return reject("default", zeroed),
        Rule::Length { .. } if !constraint::has_length(shape) => {
            return reject("length", "text, a list or a map");
        }
        Rule::Range { .. } if !shape.holds_only(|it| it.is_number() || it.is_decimal()) => {
            return reject("range", "a number");
        }
        Rule::Pattern(_) if !shape.holds_only(Shape::is_text) => return reject("pattern", "text"),
        Rule::Nonzero => RuleAction::Check(Constraint::Nonzero),
        Rule::Length { min, max } => RuleAction::Check(Constraint::Length(*min, *max)),
        Rule::Range { min, max } => RuleAction::Check(
            Constraint::range(min.as_deref(), max.as_deref())
                .ok_or_else(|| format!("a bound of the range of `{path}` is not a number"))?,
        ),
        Rule::Pattern(pattern) => match pattern.parse() {
            Ok(regex) => RuleAction::Check(Constraint::Pattern(regex)),
            Err(error) => return Err(format!("the pattern of `{path}` is not valid: {error}")),
        },
        Rule::Default(default) => RuleAction::Fill {
            filler: default.filler.clone(),
            only_null: matches!(shape, Shape::Option(_)),
        },
        Rule::Again { depth, .. }
            if path.steps.iter().skip(*depth).all(|it| matches!(it, Step::Variant(_))) =>
        {
            return Err(format!("the rules at `{path}` repeat without end"));
        }
        Rule::Again { rules, depth } => RuleAction::Recurse { rules: rules.clone(), depth: *depth },
    };
    let path = RulePath::new(path, &resolved);
    Ok(CompiledRule { path, shape: shape.clone(), may_be_absent: *may_be_absent, action })
}
