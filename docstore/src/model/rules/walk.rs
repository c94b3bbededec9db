//! Visits the values at a rule's path, and tracks the exact path of each. Unlike a selector, it finds
//! nothing below a null or an empty list, because an absent struct breaks no rule.

use crate::model::codec::{Damaged, List, MAX_DEPTH, Value};
use crate::model::document::{Doc, ResolvedPath, SelectorStep};
use crate::model::path::{FieldPath, Step};

pub(super) struct RulePath {
    steps: Vec<SelectorStep>,
    is_id: bool,
}

/// The steps from the document to the value being visited.
#[derive(Default)]
pub(super) struct PathStack<'r>(Vec<PathEntry<'r>>);

enum PathEntry<'r> {
    Field(&'r Step),
    Element(usize),
}

pub(super) type ValueVisitor<'v, 'r> =
    dyn FnMut(Value<'_>, &mut PathStack<'r>) -> Result<(), Damaged> + 'v;

impl RulePath {
    pub(super) fn new(path: &FieldPath, resolved: &ResolvedPath<'_>) -> Self {
        Self { steps: resolved.explicit_steps(path), is_id: resolved.selector.is_id }
    }

    /// Visits the values below `start`, which is at `stack` and is reached by the first `skipped` steps.
    pub(super) fn walk<'r>(
        &'r self,
        skipped: usize,
        doc: &Doc<'_>,
        start: Value<'_>,
        stack: &mut PathStack<'r>,
        visit: &mut ValueVisitor<'_, 'r>,
    ) -> Result<(), Damaged> {
        match self.steps.get(skipped..).ok_or(Damaged)? {
            [first] if self.is_id && stack.0.is_empty() => {
                stack.inside(PathEntry::Field(&first.step), doc.id()?.value(), visit)
            }
            steps => follow(steps, doc, start, stack, visit),
        }
    }
}

fn follow<'r>(
    steps: &'r [SelectorStep],
    doc: &Doc<'_>,
    value: Value<'_>,
    stack: &mut PathStack<'r>,
    visit: &mut ValueVisitor<'_, 'r>,
) -> Result<(), Damaged> {
    let [first, rest @ ..] = steps else { return visit(value, stack) };
    let next =
        &mut |value: Value<'_>, stack: &mut PathStack<'r>| follow(rest, doc, value, stack, visit);
    match (&first.step, value) {
        (Step::Elements {}, Value::List(list)) => stack.each_element(list, next),
        (Step::Variant(name), _) if first.is_variant(name, value, doc.names)? => next(value, stack),
        (Step::Name(_), Value::Map(_)) | (Step::Position(_), Value::List(_)) => {
            let field = first.apply(value, doc.names)?.ok_or(Damaged)?;
            stack.inside(PathEntry::Field(&first.step), field, next)
        }
        _ => Ok(()),
    }
}

impl<'r> PathStack<'r> {
    pub(super) fn path(&self) -> FieldPath {
        FieldPath::default().then(self.0.iter().map(|entry| match *entry {
            PathEntry::Field(step) => step.clone(),
            PathEntry::Element(position) => Step::Position(position),
        }))
    }

    pub(super) fn each_element(
        &mut self,
        mut list: List<'_>,
        visit: &mut ValueVisitor<'_, 'r>,
    ) -> Result<(), Damaged> {
        let mut position = 0;
        while let Some(element) = list.next()? {
            self.inside(PathEntry::Element(position), element, visit)?;
            position += 1;
        }
        Ok(())
    }

    fn inside(
        &mut self,
        entry: PathEntry<'r>,
        value: Value<'_>,
        visit: &mut ValueVisitor<'_, 'r>,
    ) -> Result<(), Damaged> {
        if self.0.len() > MAX_DEPTH {
            return Err(Damaged);
        }
        self.0.push(entry);
        visit(value, self)?;
        self.0.pop();
        Ok(())
    }
}
