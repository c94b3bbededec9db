//! The table of types in a schema. Each struct and enum is entered once, so recursion ends.

use std::any::TypeId;
use std::collections::HashMap;
use std::mem::take;

use super::definition::{FieldDef, FieldType, StructDef};
use super::trace::{Request, Trace, follow};
use crate::engine::schema::{FieldSchema, Shape, TypeSchema};

/// Longer tuples and arrays are described by their first elements.
const MAX_TUPLE: usize = 32;

pub(super) fn of_document(document: &StructDef, problems: &mut Vec<String>) -> Vec<TypeSchema> {
    let mut shapes = Shapes::default();
    shapes.of_struct(document);
    problems.append(&mut shapes.problems);
    shapes.types
}

/// A type inside a foreign one that declares anything, not counting those inside `except`.
pub(super) fn declaring_type(trace: Trace, except: &[&'static str]) -> Option<&'static str> {
    let mut shapes = Shapes { except: except.to_vec(), ..Shapes::default() };
    shapes.of_foreign(trace, &mut Vec::new());
    shapes.declaring
}

#[derive(PartialEq, Eq, Hash)]
enum Identity {
    Embedded(TypeId),
    Foreign(&'static str, &'static [&'static str]),
}

#[derive(Default)]
struct Shapes {
    types: Vec<TypeSchema>,
    positions: HashMap<Identity, usize>,
    /// The types being described that have no entry in the table to end a recursion at.
    inlining: Vec<TypeId>,
    tracing: Vec<&'static str>,
    /// Foreign types not to look into.
    except: Vec<&'static str>,
    declaring: Option<&'static str>,
    problems: Vec<String>,
}

impl Shapes {
    fn entry(
        &mut self,
        identity: Option<Identity>,
        describe: impl FnOnce(&mut Self) -> TypeSchema,
    ) -> Shape {
        if let Some(&position) = identity.as_ref().and_then(|known| self.positions.get(known)) {
            return Shape::Type(position);
        }
        let position = self.types.len();
        self.types.push(TypeSchema::default());
        self.positions.extend(identity.map(|identity| (identity, position)));
        // A type that is being described around this one can now recur through this entry.
        let outer = (take(&mut self.inlining), take(&mut self.tracing));
        self.types[position] = describe(self);
        (self.inlining, self.tracing) = outer;
        Shape::Type(position)
    }

    fn of_struct(&mut self, owner: &StructDef) -> Shape {
        if !owner.transparent {
            return self.entry(Some(Identity::Embedded(owner.type_id)), |this| {
                let mut described = TypeSchema::default();
                this.add_fields(owner, &mut described);
                described
            });
        }
        let field = owner.fields.first();
        let shape = self.inline(owner, |this| field.map(|field| this.of_type(&field.ty)));
        shape.flatten().unwrap_or(Shape::Any)
    }

    /// Runs `describe`, unless that would be describing `owner` inside itself.
    fn inline<T>(&mut self, owner: &StructDef, describe: impl FnOnce(&mut Self) -> T) -> Option<T> {
        if self.inlining.contains(&owner.type_id) {
            return None;
        }
        self.inlining.push(owner.type_id);
        let described = describe(self);
        self.inlining.pop();
        Some(described)
    }

    fn add_fields(&mut self, owner: &StructDef, described: &mut TypeSchema) {
        for field in &owner.fields {
            if field.flatten {
                self.add_flattened(&field.ty, described);
                continue;
            }
            self.check_name(owner, field, described);
            let default = field.default.as_ref().and_then(|default| default.as_ref().ok()).cloned();
            let shape = self.of_type(&field.ty);
            described.fields.push(FieldSchema { name: field.name.to_owned(), shape, default });
        }
    }

    fn check_name(&mut self, owner: &StructDef, field: &FieldDef, described: &TypeSchema) {
        let (name, owner_name) = (field.name, owner.type_name);
        if described.fields.iter().any(|other| other.name == name) {
            self.problems.push(format!(
                "field `{name}` of {owner_name} is stored under the same name as another, \
                 through #[serde(flatten)]; rename one of them"
            ));
        }
        if field.is_read && owner.serde_names.is_some_and(|names| !names.contains(&name)) {
            self.problems.push(format!(
                "the Deserialize of {owner_name} has no field `{name}`, so indexes and queries \
                 could miss it; derive serde's traits, and rename with #[serde(rename)]"
            ));
        }
    }

    fn add_flattened(&mut self, ty: &FieldType, described: &mut TypeSchema) {
        let known = match ty {
            FieldType::Option(inner) => return self.add_flattened(inner, described),
            FieldType::Embedded(define) => {
                let owner = define();
                self.inline(&owner, |this| match owner.fields.first() {
                    Some(only) if owner.transparent => this.add_flattened(&only.ty, described),
                    _ => this.add_fields(&owner, described),
                })
            }
            _ => match *self.of_type(ty).required() {
                Shape::Type(position) if !self.types[position].is_enum => {
                    described.fields.extend_from_slice(&self.types[position].fields);
                    Some(())
                }
                _ => None,
            },
        };
        described.open |= known.is_none();
    }

    fn of_type(&mut self, ty: &FieldType) -> Shape {
        match ty {
            FieldType::Embedded(define) => self.of_struct(&define()),
            FieldType::Option(inner) => Shape::Option(Box::new(self.of_type(inner))),
            FieldType::List(inner) => Shape::List(Box::new(self.of_type(inner))),
            FieldType::Array(inner, len) => {
                Shape::Tuple(vec![self.of_type(inner); MAX_TUPLE.min(*len)])
            }
            FieldType::Foreign(trace) | FieldType::Link(_, trace) => {
                self.of_foreign(*trace, &mut Vec::new())
            }
            FieldType::Adapted { type_name, stored, .. } => {
                let shape =
                    stored.map_or(Shape::Any, |trace| self.of_foreign(trace, &mut Vec::new()));
                let holds_a_time = type_name.split(['<', '>', ',', ' ']).any(is_time);
                if holds_a_time { text_as_time(shape) } else { shape }
            }
            FieldType::Unknown => Shape::Any,
        }
    }

    fn of_foreign(&mut self, trace: Trace, route: &mut Vec<usize>) -> Shape {
        let Some(sighting) = follow(trace, route) else { return Shape::Any };
        let name = sighting.type_name;
        if self.except.contains(&name) {
            return Shape::Any;
        }
        if sighting.declares {
            self.declaring.get_or_insert(name);
        }
        let mut inner = |this: &mut Self, step| {
            route.push(step);
            let shape = this.of_foreign(trace, route);
            route.pop();
            shape
        };

        let (names, is_enum, identity) = match sighting.request {
            Request::Leaf(Shape::Text | Shape::Any) | Request::Tuple(_) | Request::Struct(_)
                if is_time(name) =>
            {
                return Shape::Time;
            }
            Request::Leaf(shape) => return shape,
            Request::Struct(names) => (names, false, Some(Identity::Foreign(name, names))),
            Request::Enum(names) => (names, true, Some(Identity::Foreign(name, names))),
            Request::StructVariant(names) => (names, false, None),
            _ if self.tracing.contains(&name) => return Shape::Any,
            request => {
                self.tracing.push(name);
                let shape = container(&request, |step| inner(self, step));
                self.tracing.pop();
                return shape;
            }
        };
        self.entry(identity, |this| {
            let field = |(step, name): (usize, &&str)| FieldSchema {
                name: (*name).to_owned(),
                shape: inner(this, step),
                default: None,
            };
            TypeSchema {
                is_enum,
                fields: names.iter().enumerate().map(field).collect(),
                open: false,
            }
        })
    }
}

fn container(request: &Request, mut inner: impl FnMut(usize) -> Shape) -> Shape {
    match request {
        Request::Option => Shape::Option(Box::new(inner(0))),
        Request::List => Shape::List(Box::new(inner(0))),
        Request::Tuple(len) => Shape::Tuple((0..MAX_TUPLE.min(*len)).map(inner).collect()),
        Request::Map => Shape::Map(Box::new(inner(0)), Box::new(inner(1))),
        _ => inner(0),
    }
}

/// Serde has no notion of time, so the types are known by crate and name.
fn is_time(type_name: &str) -> bool {
    let path = type_name.split('<').next().unwrap_or_default();
    let ends = (path.split("::").next(), path.rsplit("::").next());
    matches!(
        ends,
        (Some("jiff"), Some("Timestamp" | "ZonedDateTime" | "Zoned"))
            | (Some("chrono"), Some("DateTime"))
            | (Some("time"), Some("OffsetDateTime" | "UtcDateTime"))
            | (Some("std" | "core"), Some("SystemTime" | "Duration"))
    )
}

/// For a time that a function of the app stores by way of a `String`.
fn text_as_time(shape: Shape) -> Shape {
    match shape {
        Shape::Text | Shape::Any => Shape::Time,
        Shape::Option(inner) => Shape::Option(Box::new(text_as_time(*inner))),
        Shape::List(inner) => Shape::List(Box::new(text_as_time(*inner))),
        shape => shape,
    }
}
