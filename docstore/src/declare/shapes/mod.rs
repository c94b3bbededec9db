//! The table of types in a schema. Each struct and enum is entered once, so recursion ends.

mod comparison;
mod enums;
mod foreign;

use std::any::TypeId;
use std::collections::HashMap;
use std::mem::{replace, take};

use serde::de::DeserializeOwned;

use super::default;
use super::definition::{FieldDef, FieldType, StructDef, owned};
use super::foreign::{Reading, Request, Trace, follow, is_own_type};
use crate::model::schema::{FieldSchema, Initial, Serde, Shape, TUPLE_LIMIT, TypeSchema};

pub(super) fn of_document(document: &StructDef, problems: &mut Vec<String>) -> Vec<TypeSchema> {
    let mut shapes = Shapes::default();
    match &document.of_enum {
        None => shapes.of_struct(document),
        Some(variants) => shapes.entry(None, |this| {
            let mut described = TypeSchema { open: true, ..TypeSchema::default() };
            this.add_fields(document, &document.fields, &mut described);
            let flattened = this.entry(None, |this| this.variants(document, variants));
            described.representation.flattened.push(flattened);
            described
        }),
    };
    problems.append(&mut shapes.problems);
    shapes.types
}

/// That of any type by itself, and the structs and enums in it.
pub(crate) fn shape_of<T: DeserializeOwned>() -> (Shape, Vec<TypeSchema>) {
    let mut shapes = Shapes::default();
    (shapes.of_foreign(Reading::trace::<T>, &[]), shapes.types)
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
    has_own_type: bool,
    /// The trace at hand runs a serde function of the app.
    is_adapted: bool,
    /// The route at hand leads past a value that is not simple to make up.
    is_hard_to_reach: bool,
    /// What is described will be thrown away, once it has shown whether it matters.
    is_on_trial: bool,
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
        let outer = (take(&mut self.inlining), take(&mut self.tracing), take(&mut self.is_adapted));
        self.types[position] = describe(self);
        (self.inlining, self.tracing, self.is_adapted) = outer;
        Shape::Type(position)
    }

    fn of_struct(&mut self, owner: &StructDef) -> Shape {
        if let Some(variants) = &owner.of_enum {
            return self.of_enum(owner, variants);
        }
        if !owner.transparent {
            return self.entry(Some(Identity::Embedded(owner.type_id)), |this| {
                let mut described = TypeSchema::default();
                this.add_fields(owner, &owner.fields, &mut described);
                described
            });
        }
        let field = owner.fields.first();
        let shape = self.inline(owner, |this| field.map(|field| this.of_field(field)));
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

    fn add_fields(&mut self, owner: &StructDef, fields: &[FieldDef], described: &mut TypeSchema) {
        for field in fields {
            if field.flatten {
                self.add_flattened(&field.ty, described);
                continue;
            }
            self.check_name(owner, field, described);
            let mut stored = self.field(field.name, |this| this.of_field(field));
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
        let outer = (take(&mut self.serde), take(&mut self.has_own_type));
        let mut field = FieldSchema::new(name, describe(self));
        field.serde = replace(&mut self.serde, outer.0);
        field.has_own_type.0 = replace(&mut self.has_own_type, outer.1);
        field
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
                let (start, enums) =
                    (described.fields.len(), described.representation.flattened.len());
                self.add_flattened(inner, described);
                for shape in &mut described.representation.flattened[enums..] {
                    *shape = Shape::Option(Box::new(shape.required().clone()));
                }
                let added = described.fields.split_off(start);
                return described.fields.extend(added.into_iter().map(as_foreign));
            }
            FieldType::Embedded(define) if define().of_enum.is_none() => {
                let owner = define();
                self.inline(&owner, |this| match owner.fields.first() {
                    Some(only) if owner.transparent => this.add_flattened(&only.ty, described),
                    _ => this.add_fields(&owner, &owner.fields, described),
                })
            }
            _ => {
                let FieldSchema { shape, serde, .. } = self.field("", |this| this.of_type(ty));
                described.representation.outline.extend(serde.findings.outline);
                match *shape.required() {
                    Shape::Type(position) if self.types[position].representation.is_derived => {
                        described.representation.flattened.push(shape);
                        None
                    }
                    Shape::Type(position) if !self.types[position].is_enum => {
                        described.fields.extend_from_slice(&self.types[position].fields);
                        Some(())
                    }
                    _ => None,
                }
            }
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
                let outer = replace(&mut self.is_adapted, true);
                let shape = stored.map_or(Shape::Any, |trace| self.of_foreign(trace, &[]));
                self.is_adapted = outer;
                self.has_own_type |= is_own_type(type_name);
                comparison::of_adapted(shape, type_name)
            }
            FieldType::Unknown => Shape::Any,
        }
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
