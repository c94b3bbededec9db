//! Describes a type that lacks our derives, by tracing its `Deserialize` along each route in turn.

use std::any::type_name;
use std::mem::replace;

use super::{ShapeBuilder, TypeKey, as_foreign};
use crate::declare::definition::{FieldDef, FieldType, owned};
use crate::declare::foreign::{
    Observation, Trace, TypeHint, codes, flags, is_own_type, known_shape, observe, outline,
    short_name, unit, variant_id,
};
use crate::declare::type_inventory::ordered_type;
use crate::model::schema::{ProbeFindings, Shape, TUPLE_LIMIT, TypeSchema, TypeTree};
use crate::revision::Revision;

impl ShapeBuilder {
    /// Returns the shape of the value at the end of a route into the type.
    pub(super) fn of_foreign(&mut self, trace: Trace, route: &[usize]) -> Shape {
        let Some(observed) = observe(trace, route) else { return Shape::Any };
        if self.except.contains(&observed.type_name) {
            return Shape::Any;
        }
        let outer = replace(&mut self.is_hard_to_reach, observed.is_hard_to_reach);
        let is_needed = outer || !observed.is_hard_to_reach || self.affects_behaviour(trace, route);
        let shape = if is_needed { self.of_hint(trace, route, observed) } else { Shape::Any };
        self.is_hard_to_reach = outer;
        shape
    }

    /// Returns whether describing a hard-to-reach value, such as that of a map with UUID keys, would
    /// change how it is compared or checked. File format 1 left such values undescribed. They are
    /// described only where it matters, so that all other stored schemas stay valid as they are.
    fn affects_behaviour(&mut self, trace: Trace, route: &[usize]) -> bool {
        if self.is_dry_run {
            return true;
        }
        let mut dry_run = Self { except: self.except.clone(), is_dry_run: true, ..Self::default() };
        let field = dry_run.field("", |this| this.of_foreign(trace, route));
        self.declaring = self.declaring.or(dry_run.declaring);
        let mut fields = dry_run.types.iter().flat_map(|owner| &owner.fields).chain([&field]);
        fields.any(|field| field.serde.findings != ProbeFindings::default())
            || TypeTree::if_needed(&field.shape, &dry_run.types).is_some()
    }

    fn of_hint(&mut self, trace: Trace, route: &[usize], observed: Observation) -> Shape {
        let name = observed.type_name;
        if let Some((ty, name)) = observed.type_ids.into_iter().flatten().find_map(ordered_type) {
            return self.of_derived(&ty, name);
        }
        if observed.declares {
            self.declaring.get_or_insert(name);
        }
        let extended = |step| [route, &[step]].concat();
        let inner = |this: &mut Self, step| this.of_foreign(trace, &extended(step));

        let (names, is_enum, key) = match observed.hint {
            TypeHint::Tuple(_) | TypeHint::Struct(_) if known_shape(name) == Some(Shape::Time) => {
                self.serde.parsed_as.push(short_name(name));
                return Shape::Time;
            }
            TypeHint::Leaf(ref shape) => return self.of_leaf(trace, route, shape, &observed),
            TypeHint::Struct(names) => {
                if observed.expecting.starts_with("adjacently tagged enum") {
                    self.add_outline(trace, route);
                }
                (names, false, Some(TypeKey::Foreign(name, names)))
            }
            TypeHint::Enum(names) => (names, true, Some(TypeKey::Foreign(name, names))),
            TypeHint::StructVariant(names) => (names, false, None),
            _ if self.tracing.contains(&name) => return Shape::Any,
            hint => {
                self.tracing.push(name);
                let shape = container(&hint, |step| inner(self, step));
                self.tracing.pop();
                return shape;
            }
        };
        self.entry(key, |this| {
            let variants = (0..names.len()).map(|step| variant_id(trace, &extended(step)));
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
            TypeSchema { is_enum, fields, ..TypeSchema::default() }
        })
    }

    /// Describes a derived type inside a foreign one. It keeps its order there, but no index or rule.
    fn of_derived(&mut self, ty: &FieldType, name: &'static str) -> Shape {
        if self.except.contains(&name) {
            return Shape::Any;
        }
        let has_indexes =
            matches!(ty.innermost(), FieldType::Embedded(define) if !define().indexes.is_empty());
        if has_indexes || ty.has_field(&FieldDef::declares) {
            self.declaring.get_or_insert(name);
        }
        self.of_type(ty)
    }

    fn of_leaf(
        &mut self,
        trace: Trace,
        route: &[usize],
        shape: &Shape,
        observed: &Observation,
    ) -> Shape {
        // Most fields are of these types, which hold no surprise.
        let is_plain = |name: &str| name == type_name::<String>() || !name.contains(':');
        if is_plain(observed.type_name)
            && observed.declared_type.is_some_and(is_plain)
            && !self.is_adapted
            && observed.type_name.ends_with(&shape.to_string())
        {
            return shape.clone();
        }
        let (name, known) = (short_name(observed.type_name), known_shape(observed.type_name));
        let is_own =
            is_own_type(observed.type_name) || observed.declared_type.is_some_and(is_own_type);
        self.has_own_type |= is_own;
        // Serde buffers an untagged or internally tagged enum in its private `Content` type.
        if *shape == Shape::Any && observed.type_name.contains("::Content") {
            self.serde.parsed_as.push("enum".into());
            self.add_outline(trace, route);
            return Shape::Any;
        }
        let accepts_all = name == shape.to_string()
            || name.ends_with("size")
            // Every stored schema describes a revision as plain text.
            || observed.type_name == type_name::<Revision>()
            || *shape == Shape::Any && name == "Value";
        let may_parse = shape.is_text() || shape.is_number() || *shape == Shape::Any;
        self.serde.parsed_as.extend((may_parse && !accepts_all).then_some(name));

        let findings = &mut self.serde.findings;
        if shape.is_text() {
            findings.flags.extend(flags(trace, route, observed));
        } else if shape.is_number() || *shape == Shape::Any && self.is_adapted {
            findings.unit =
                findings.unit.take().or_else(|| unit(trace, route, observed, self.is_adapted));
        }
        let may_be_enum = findings.unit.is_none() && (is_own || observed.declared_type.is_none());
        if may_be_enum && matches!(shape, Shape::Unsigned(_) | Shape::Signed(_)) {
            findings.codes.extend(codes(trace, route, shape));
        }
        match (shape, known) {
            (Shape::Text | Shape::Any, Some(known)) => known,
            _ => shape.clone(),
        }
    }

    fn add_outline(&mut self, trace: Trace, route: &[usize]) {
        let found = outline(trace, route);
        self.serde.tags.extend(owned(found.tags));
        self.serde.findings.outline.extend(found.outline);
        let is_outer = |name: &&str| self.except.iter().any(|outer| short_name(outer) == *name);
        self.declaring = self.declaring.or(found.declaring.filter(|name| !is_outer(name)));
    }
}

fn container(hint: &TypeHint, mut inner: impl FnMut(usize) -> Shape) -> Shape {
    match hint {
        TypeHint::Option => Shape::Option(Box::new(inner(0))),
        TypeHint::List => Shape::List(Box::new(inner(0))),
        TypeHint::Tuple(len) => Shape::Tuple((0..TUPLE_LIMIT.min(*len)).map(inner).collect()),
        TypeHint::Map => Shape::Map(Box::new(inner(0)), Box::new(inner(1))),
        _ => inner(0),
    }
}
