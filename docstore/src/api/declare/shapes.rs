//! The table of types in a schema. Each struct and enum is entered once, so recursion ends.

use std::any::TypeId;
use std::collections::HashMap;
use std::mem::{replace, take};

use serde::de::DeserializeOwned;

use super::default;
use super::definition::{FieldDef, FieldType, StructDef, owned};
use super::trace::{Request, Trace, follow, tags, variant};
use crate::engine::schema::{FieldSchema, Initial, Serde, Shape, TUPLE_LIMIT, TypeSchema};

pub(super) fn of_document(document: &StructDef, problems: &mut Vec<String>) -> Vec<TypeSchema> {
    let mut shapes = Shapes::default();
    shapes.of_struct(document);
    problems.append(&mut shapes.problems);
    shapes.types
}

/// That of any type by itself. A struct or an enum in it is told apart only as such.
pub(in crate::api) fn shape_of<T: DeserializeOwned>() -> Shape {
    Shapes::default().of_foreign(|tracer| T::deserialize(tracer).map(drop), &[])
}

/// A type inside a foreign one that declares anything, not counting those inside `except`.
pub(super) fn declaring_type(trace: Trace, except: &[&'static str]) -> Option<&'static str> {
    let mut shapes = Shapes { except: except.to_vec(), ..Shapes::default() };
    shapes.of_foreign(trace, &[]);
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
    /// What has been learnt about the field being described.
    serde: Serde,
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
            let mut stored = self.field(field.name, |this| this.of_type(&field.ty));
            let when_skipped = field.default.filter(|_| field.is_sometimes_skipped);
            stored.default = when_skipped.and_then(|default| default().ok());
            stored.renamed_from = owned(field.renamed_from);
            stored.serde.optional = field.default.is_none() && is_option(&field.ty);
            stored.initial = default::initial(field, &stored.shape);
            stored.serde.has_default = !matches!(stored.initial, Initial::None);
            stored.serde.zero = default::zero(field);
            stored.serde.write_only = !field.is_read;
            described.fields.push(if field.is_converted { as_foreign(stored) } else { stored });
        }
    }

    fn field(&mut self, name: &str, describe: impl FnOnce(&mut Self) -> Shape) -> FieldSchema {
        let outer = take(&mut self.serde);
        let shape = describe(self);
        FieldSchema { serde: replace(&mut self.serde, outer), ..FieldSchema::new(name, shape) }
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
            FieldType::Option(inner) => {
                // Its fields have their defaults only in the documents where it is `Some`.
                let start = described.fields.len();
                self.add_flattened(inner, described);
                let added = described.fields.split_off(start);
                return described.fields.extend(added.into_iter().map(as_foreign));
            }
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
                Shape::Tuple(vec![self.of_type(inner); TUPLE_LIMIT.min(*len)])
            }
            FieldType::Foreign(trace) | FieldType::Link(_, trace) => self.of_foreign(*trace, &[]),
            FieldType::Adapted { type_name, stored, .. } => {
                let shape = stored.map_or(Shape::Any, |trace| self.of_foreign(trace, &[]));
                let holds_a_time = type_name.split(['<', '>', ',', ' ']).any(is_time);
                if holds_a_time { text_as_time(shape) } else { shape }
            }
            FieldType::Unknown => Shape::Any,
        }
    }

    fn of_foreign(&mut self, trace: Trace, route: &[usize]) -> Shape {
        let Some(sighting) = follow(trace, route) else { return Shape::Any };
        let name = sighting.type_name;
        if self.except.contains(&name) {
            return Shape::Any;
        }
        if sighting.declares {
            self.declaring.get_or_insert(name);
        }
        let onward = |step| [route, &[step]].concat();
        let inner = |this: &mut Self, step| this.of_foreign(trace, &onward(step));

        let (names, is_enum, identity) = match sighting.request {
            Request::Leaf(Shape::Text | Shape::Any) | Request::Tuple(_) | Request::Struct(_)
                if is_time(name) =>
            {
                self.serde.parsed_as.push(short_name(name));
                return Shape::Time;
            }
            Request::Leaf(Shape::Any) => {
                // Serde reads an untagged or internally tagged enum by way of a buffer.
                let reader =
                    if name.contains("::Content") { "enum".into() } else { short_name(name) };
                self.serde.parsed_as.extend((reader != "Value").then_some(reader));
                self.serde.tags.extend(owned(tags(trace, route)));
                return Shape::Any;
            }
            Request::Leaf(shape) => {
                let name = short_name(name);
                let takes_all = name == shape.to_string() || name.ends_with("size");
                let may_parse = shape.is_text() || shape.is_number();
                self.serde.parsed_as.extend((may_parse && !takes_all).then_some(name));
                return shape;
            }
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
            let variants = (0..names.len()).map(|step| variant(trace, &onward(step)));
            let variants: Vec<_> = if is_enum { variants.collect() } else { Vec::new() };
            let field = |(step, name): (usize, &&str)| {
                let mut field = as_foreign(this.field(name, |this| inner(this, step)));
                field.serde.optional = !is_enum && matches!(field.shape, Shape::Option(_));
                let aliases = names.iter().zip(&variants).filter(|(other, variant)| {
                    *other != name && variant.is_some() && **variant == variants[step]
                });
                field.renamed_from.extend(aliases.map(|(&alias, _)| alias.to_owned()));
                field
            };
            let fields = names.iter().enumerate().map(field).collect();
            TypeSchema { is_enum, fields, open: false }
        })
    }
}

fn as_foreign(field: FieldSchema) -> FieldSchema {
    FieldSchema {
        serde: Serde { foreign: true, has_default: false, zero: None, ..field.serde },
        initial: Initial::None,
        ..field
    }
}

/// Serde lets only a plain `Option` be missing, and not one in a newtype or behind a function.
fn is_option(ty: &FieldType) -> bool {
    match ty {
        FieldType::Foreign(trace) => {
            follow(*trace, &[]).is_some_and(|first| matches!(first.request, Request::Option))
        }
        ty => matches!(ty, FieldType::Option(_)),
    }
}

/// Without its module and parameters, which can change while the type stays the same.
fn short_name(type_name: &str) -> String {
    let path = type_name.split('<').next().unwrap_or_default();
    path.rsplit("::").next().unwrap_or_default().to_owned()
}

fn container(request: &Request, mut inner: impl FnMut(usize) -> Shape) -> Shape {
    match request {
        Request::Option => Shape::Option(Box::new(inner(0))),
        Request::List => Shape::List(Box::new(inner(0))),
        Request::Tuple(len) => Shape::Tuple((0..TUPLE_LIMIT.min(*len)).map(inner).collect()),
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
