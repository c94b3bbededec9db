//! Follows a path through a schema, to get its selector and to learn what it can find.

use super::order::Collation;
use super::selector::{Hop, Selector};
use super::wildcard::MAX_GLOB_STEPS;
use crate::engine::codec::{Literal, Names};
use crate::engine::path::{FieldPath, Step};
use crate::engine::schema::{Schema, Shape};

#[derive(Clone)]
pub(crate) struct Resolved<'s> {
    pub(crate) selector: Selector,
    /// The path ends with the elements of a list, and the selector with that list.
    pub(crate) each: bool,
    /// The shape of what the path finds.
    pub(crate) shape: &'s Shape,
    /// It leads through an option or an enum, so it may find nothing whatever its shape.
    pub(crate) may_miss: bool,
    /// It leads through every element of a list.
    pub(crate) many: bool,
    /// Its last step is a field of a struct, and not a key or a position.
    pub(crate) is_field: bool,
}

impl<'s> Resolved<'s> {
    /// Follows a path from a value of the shape `start`, or else from the document. Fails if
    /// the schema rules the path out.
    pub(crate) fn new(
        path: &FieldPath,
        start: Option<&'s Shape>,
        schema: &'s Schema,
        names: &Names,
    ) -> Result<Self, String> {
        let is_id = start.is_none()
            && matches!(&path.steps[..], [Step::Name(name)] if *name == schema.id.field);
        let is_wild = path.steps.iter().any(Step::is_wildcard);
        if is_wild && path.steps.len() > MAX_GLOB_STEPS {
            return Err(format!("a path with a wildcard may have {MAX_GLOB_STEPS} steps"));
        }
        let steps = Vec::with_capacity(path.steps.len());
        let mut resolved = Self {
            selector: Selector { steps, is_id, collation: Collation::Plain, is_wild },
            each: false,
            shape: start.unwrap_or(&Shape::Type(0)),
            may_miss: false,
            many: false,
            is_field: false,
        };
        let mut compared = resolved.shape;
        for (place, step) in path.steps.iter().enumerate() {
            let settled = resolved.settle(step);
            let step = settled.as_ref().unwrap_or(step);
            let default = resolved.advance(step, schema).map_err(|hint| match step {
                Step::Name(name) => {
                    format!("there is no field `{name}` on the path `{path}`; {hint}")
                }
                _ => format!("the path `{path}` cannot be followed; {hint}"),
            })?;
            // A selector goes through lists by itself, and an index's says no more than that.
            match (step, path.steps.get(place + 1)) {
                (Step::Elements {}, None) => resolved.each = true,
                (Step::Elements {}, Some(Step::Name(_) | Step::Key(_))) => {}
                _ => {
                    resolved.selector.steps.push(Hop::new(step.clone(), default, names));
                    compared = resolved.shape;
                }
            }
        }
        resolved.selector.collation = match compared.innermost() {
            Shape::Time => Collation::Time,
            Shape::Id => Collation::Id,
            _ if path.ignore_case && may_be_text(compared, schema) => Collation::Caseless,
            _ => Collation::Plain,
        };
        Ok(resolved)
    }

    /// What a number stands for, where the schema says so.
    fn settle(&self, step: &Step) -> Option<Step> {
        match (step, self.shape.required()) {
            (Step::Numbered(_), Shape::Any) => None,
            (Step::Numbered(number), Shape::List(_) | Shape::Tuple(_)) => {
                Some(Step::Position(*number))
            }
            (Step::Numbered(number), _) => Some(Step::Name(number.to_string().into())),
            _ => None,
        }
    }

    /// Takes one step, and gives the default of the field that it reaches.
    fn advance(&mut self, step: &Step, schema: &'s Schema) -> Result<Option<Literal>, String> {
        self.may_miss |= matches!(self.shape, Shape::Option(_));
        self.is_field = false;
        let position = match step {
            Step::Invalid(reason) => return Err(format!("a key cannot be serialised: {reason}")),
            Step::Name(_) | Step::Key(_) => return self.enter(self.shape, step, schema),
            Step::Position(position) | Step::Numbered(position) => *position,
            Step::AnyKey {} | Step::AnyDepth {} => {
                (self.shape, self.many) = (&Shape::Any, true);
                return Ok(None);
            }
            Step::Elements {} => {
                self.many = true;
                0
            }
        };
        self.shape = element(self.shape, position)?;
        Ok(None)
    }

    fn enter(
        &mut self,
        shape: &'s Shape,
        step: &Step,
        schema: &'s Schema,
    ) -> Result<Option<Literal>, String> {
        let no_fields = || "what comes before it is not stored as a struct or a map".to_owned();
        self.many |= matches!(shape.required(), Shape::List(_) | Shape::Tuple(_));
        self.shape = match shape.innermost() {
            Shape::Any => &Shape::Any,
            Shape::Map(_, value) => value,
            Shape::Tuple(elements) => {
                let mut found = elements.iter().map(|element| self.enter(element, step, schema));
                return found.find(Result::is_ok).unwrap_or_else(|| Err(no_fields()));
            }
            Shape::Type(position) => {
                let owner = schema.types.get(*position).ok_or_else(no_fields)?;
                match owner.fields.iter().find(|field| Some(&*field.name) == step.name()) {
                    Some(field) => {
                        self.may_miss |= owner.is_enum;
                        (self.shape, self.is_field) = (&field.shape, true);
                        return Ok(field.default.clone());
                    }
                    None if owner.open => &Shape::Any,
                    None => {
                        let names: Vec<_> = owner.fields.iter().map(|field| &*field.name).collect();
                        return Err(format!("the stored names there are {}", names.join(", ")));
                    }
                }
            }
            _ => return Err(no_fields()),
        };
        Ok(None)
    }

    /// Fails for a path that cannot stand in an index or a patch.
    pub(crate) fn without_wildcard(self) -> Result<Self, String> {
        match self.selector.is_wild {
            true => Err(format!(
                "`{}` has a wildcard, which only a query can have; for the key `*`, write `\\*`",
                self.selector.path()
            )),
            false => Ok(self),
        }
    }

    /// A selector that needs no `each`, and finds one null in an empty list.
    pub(crate) fn into_selector(mut self) -> Selector {
        self.selector.steps.extend(self.each.then_some(Hop::ELEMENTS));
        self.selector
    }

    /// A hop for each step of the path that was followed, those through lists included.
    pub(crate) fn hops(&self, path: &FieldPath) -> Vec<Hop> {
        let mut named = self.selector.steps.iter().filter(|hop| hop.step != Step::Elements {});
        let hop = |step: &Step| match step {
            Step::Elements {} => Some(Hop::ELEMENTS),
            _ => named.next().cloned(),
        };
        path.steps.iter().filter_map(hop).collect()
    }

    /// The shape of the elements of the list that the path finds.
    pub(crate) fn element(&self) -> Result<&'s Shape, String> {
        element(self.shape, 0)
    }
}

fn element(list: &Shape, position: usize) -> Result<&Shape, String> {
    match list.required() {
        Shape::List(element) => Ok(element),
        Shape::Tuple(elements) => Ok(elements.get(position).unwrap_or(&Shape::Any)),
        Shape::Any => Ok(&Shape::Any),
        _ => Err("it takes elements from what is not stored as a list".to_owned()),
    }
}

/// Whether a value of this shape can be, or list, text.
fn may_be_text(shape: &Shape, schema: &Schema) -> bool {
    match shape.innermost() {
        Shape::Text | Shape::Any => true,
        Shape::Tuple(elements) => elements.iter().any(|element| may_be_text(element, schema)),
        Shape::Type(position) => schema.types.get(*position).is_some_and(|owner| owner.is_enum),
        _ => false,
    }
}
