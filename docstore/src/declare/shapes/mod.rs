//! Builds a schema's table of types. Each struct and enum is entered once, which ends any recursion.

mod comparison;
mod enums;
mod foreign;

use std::any::TypeId;
use std::collections::HashMap;
use std::mem::{replace, take};

use serde::de::DeserializeOwned;

use super::default;
use super::definition::{FieldDef, FieldType, StructDef, owned};
use super::foreign::{Reading, Trace, TypeHint, is_own_type, observe};
use crate::model::schema::{FieldSchema, InitialValue, SerdeInfo, Shape, TUPLE_LIMIT, TypeSchema};

pub(super) fn of_document(document: &StructDef, problems: &mut Vec<String>) -> Vec<TypeSchema> {
    let mut builder = ShapeBuilder::default();
    match &document.of_enum {
        None => builder.of_struct(document),
        Some(variants) => builder.entry(None, |this| {
            let mut described =
                TypeSchema { open: true, ..this.struct_schema(document, &document.fields) };
            let flattened = this.entry(None, |this| this.variants(document, variants));
            described.representation.flattened.push(flattened);
            described
        }),
    };
    problems.append(&mut builder.problems);
    builder.types
}

/// Returns the shape of any type, and the table of the structs and enums in it.
pub(crate) fn shape_of<T: DeserializeOwned>() -> (Shape, Vec<TypeSchema>) {
    let mut builder = ShapeBuilder::default();
    (builder.of_foreign(Reading::trace::<T>, &[]), builder.types)
}

/// Finds a type inside a foreign one that declares an index, a rule, a reference or an order. The types
/// named in `except` are not searched.
pub(super) fn declaring_type(trace: Trace, except: &[&'static str]) -> Option<&'static str> {
    let mut builder = ShapeBuilder { except: except.to_vec(), ..ShapeBuilder::default() };
    builder.of_foreign(trace, &[]);
    builder.declaring
}

#[derive(PartialEq, Eq, Hash)]
enum TypeKey {
    Embedded(TypeId),
    Foreign(&'static str, &'static [&'static str]),
}

#[derive(Default)]
struct ShapeBuilder {
    types: Vec<TypeSchema>,
    positions: HashMap<TypeKey, usize>,
    /// The derived (`inlining`) and foreign (`tracing`) types that are being described and get no entry
    /// in the table. They are tracked to stop a recursion.
    inlining: Vec<TypeId>,
    tracing: Vec<&'static str>,
    /// Foreign types not to look into.
    except: Vec<&'static str>,
    /// The first type met inside a foreign one whose declarations would be lost there.
    declaring: Option<&'static str>,
    /// What has been learnt about the field being described.
    serde: SerdeInfo,
    has_own_type: bool,
    /// Whether the current trace runs a `deserialize_with` function.
    is_adapted: bool,
    /// Whether the current route leads past a value that rejected the simplest placeholder.
    is_hard_to_reach: bool,
    /// Whether this builder serves only `affects_behaviour`, which discards the result.
    is_dry_run: bool,
    problems: Vec<String>,
}

impl ShapeBuilder {
    /// Returns the shape that refers to a type in the table, after adding the type if its key is new.
    fn entry(&mut self, key: Option<TypeKey>, make: impl FnOnce(&mut Self) -> TypeSchema) -> Shape {
        if let Some(&position) = key.as_ref().and_then(|key| self.positions.get(key)) {
            return Shape::Type(position);
        }
        let position = self.types.len();
        self.types.push(TypeSchema::default());
        self.positions.extend(key.map(|key| (key, position)));
        // An enclosing type may recur inside this one, since the recursion will end at this entry.
        let outer = (take(&mut self.inlining), take(&mut self.tracing), take(&mut self.is_adapted));
        self.types[position] = make(self);
        (self.inlining, self.tracing, self.is_adapted) = outer;
        Shape::Type(position)
    }

    fn of_struct(&mut self, owner: &StructDef) -> Shape {
        if let Some(variants) = &owner.of_enum {
            return self.of_enum(owner, variants);
        }
        if !owner.transparent {
            let key = Some(TypeKey::Embedded(owner.type_id));
            return self.entry(key, |this| this.struct_schema(owner, &owner.fields));
        }
        let field = owner.fields.first();
        let shape = self.inline(owner, |this| field.map(|field| this.of_field(field)));
        shape.flatten().unwrap_or(Shape::Any)
    }

    /// Runs `describe`, unless `owner` is already being described further out.
    fn inline<T>(&mut self, owner: &StructDef, describe: impl FnOnce(&mut Self) -> T) -> Option<T> {
        if self.inlining.contains(&owner.type_id) {
            return None;
        }
        self.inlining.push(owner.type_id);
        let described = describe(self);
        self.inlining.pop();
        Some(described)
    }

    fn struct_schema(&mut self, owner: &StructDef, fields: &[FieldDef]) -> TypeSchema {
        let mut described = TypeSchema::default();
        self.add_fields(owner, fields, &mut described);
        described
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
            stored.serde.has_default = !matches!(stored.initial, InitialValue::None);
            stored.serde.zero = default::zero(field);
            stored.serde.write_only = !field.is_read;
            described.fields.push(if field.is_converted { as_foreign(stored) } else { stored });
        }
    }

    /// Describes a field, and attaches what `describe` learns about its type besides the shape.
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
                // The fields have their defaults only in the documents where the option is `Some`.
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

/// Marks a field as one whose default no derive of ours knows.
fn as_foreign(field: FieldSchema) -> FieldSchema {
    FieldSchema {
        serde: SerdeInfo { foreign: true, has_default: false, zero: None, ..field.serde },
        initial: InitialValue::None,
        ..field
    }
}

/// Returns whether serde reads the field as `None` when it is missing. That holds only for a plain
/// `Option`, and not for one in a newtype or under a serde function.
fn is_option(ty: &FieldType) -> bool {
    match ty {
        FieldType::Foreign(trace) => {
            observe(*trace, &[]).is_some_and(|first| matches!(first.hint, TypeHint::Option))
        }
        ty => matches!(ty, FieldType::Option(_)),
    }
}
