//! Visits the values at a path, and knows where each one is. Unlike a selector, it finds
//! nothing below a null or an empty list: a struct that is not there breaks no rule.

use crate::model::codec::{Damaged, List, MAX_DEPTH, Value};
use crate::model::document::{Doc, Hop, Resolved};
use crate::model::path::{FieldPath, Step};

pub(super) struct Route {
    hops: Vec<Hop>,
    is_id: bool,
}

/// The way to the value being visited.
#[derive(Default)]
pub(super) struct Place<'r>(Vec<Turn<'r>>);

enum Turn<'r> {
    Field(&'r Step),
    Element(usize),
}

pub(super) type Visit<'v, 'r> = dyn FnMut(Value<'_>, &mut Place<'r>) -> Result<(), Damaged> + 'v;

impl Route {
    pub(super) fn new(path: &FieldPath, resolved: &Resolved<'_>) -> Self {
        Self { hops: resolved.hops(path), is_id: resolved.selector.is_id }
    }

    /// `start` is the value at `place`, and stands for the first `skipped` steps.
    pub(super) fn walk<'r>(
        &'r self,
        skipped: usize,
        doc: &Doc<'_>,
        start: Value<'_>,
        place: &mut Place<'r>,
        visit: &mut Visit<'_, 'r>,
    ) -> Result<(), Damaged> {
        match self.hops.get(skipped..).ok_or(Damaged)? {
            [hop] if self.is_id && place.0.is_empty() => {
                place.inside(Turn::Field(&hop.step), doc.id()?.value(), visit)
            }
            hops => follow(hops, doc, start, place, visit),
        }
    }
}

fn follow<'r>(
    hops: &'r [Hop],
    doc: &Doc<'_>,
    value: Value<'_>,
    place: &mut Place<'r>,
    visit: &mut Visit<'_, 'r>,
) -> Result<(), Damaged> {
    let [hop, rest @ ..] = hops else { return visit(value, place) };
    let onward =
        &mut |value: Value<'_>, place: &mut Place<'r>| follow(rest, doc, value, place, visit);
    match (&hop.step, value) {
        (Step::Elements {}, Value::List(list)) => place.each_element(list, onward),
        (Step::Variant(name), _) if hop.is_variant(name, value, doc.names)? => onward(value, place),
        (Step::Name(_), Value::Map(_)) | (Step::Position(_), Value::List(_)) => {
            let field = hop.take(value, doc.names)?.ok_or(Damaged)?;
            place.inside(Turn::Field(&hop.step), field, onward)
        }
        _ => Ok(()),
    }
}

impl<'r> Place<'r> {
    pub(super) fn path(&self) -> FieldPath {
        FieldPath::default().then(self.0.iter().map(|turn| match *turn {
            Turn::Field(step) => step.clone(),
            Turn::Element(position) => Step::Position(position),
        }))
    }

    pub(super) fn each_element(
        &mut self,
        mut list: List<'_>,
        visit: &mut Visit<'_, 'r>,
    ) -> Result<(), Damaged> {
        let mut position = 0;
        while let Some(element) = list.next()? {
            self.inside(Turn::Element(position), element, visit)?;
            position += 1;
        }
        Ok(())
    }

    fn inside(
        &mut self,
        turn: Turn<'r>,
        value: Value<'_>,
        visit: &mut Visit<'_, 'r>,
    ) -> Result<(), Damaged> {
        if self.0.len() > MAX_DEPTH {
            return Err(Damaged);
        }
        self.0.push(turn);
        visit(value, self)?;
        self.0.pop();
        Ok(())
    }
}
