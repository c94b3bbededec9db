//! Describes a type that lacks our derives, from what its `Deserialize` shows.

use std::mem::replace;

use super::{Identity, Shapes, as_foreign};
use crate::declare::definition::{FieldDef, FieldType, owned};
use crate::declare::foreign::{
    Request, Sighting, Trace, codes, flags, follow, is_own_type, known_shape, outline, short_name,
    unit, variant,
};
use crate::declare::type_inventory::ordered_type;
use crate::model::schema::{Findings, Shape, TUPLE_LIMIT, TypeSchema, TypeTree};

impl Shapes {
    /// The shape of the value at the end of a route into the type.
    pub(super) fn of_foreign(&mut self, trace: Trace, route: &[usize]) -> Shape {
        let Some(sighting) = follow(trace, route) else { return Shape::Any };
        if self.except.contains(&sighting.type_name) {
            return Shape::Any;
        }
        let outer = replace(&mut self.is_hard_to_reach, sighting.is_hard_to_reach);
        let is_wanted = outer || !sighting.is_hard_to_reach || self.matters(trace, route);
        let shape = if is_wanted { self.of_sighting(trace, route, sighting) } else { Shape::Any };
        self.is_hard_to_reach = outer;
        shape
    }

    /// Format 1 did not describe a value that is hard to reach, such as that of a map with UUIDs as
    /// keys. It is described only if that changes an answer, so that other schemas stay as they are.
    fn matters(&mut self, trace: Trace, route: &[usize]) -> bool {
        if self.is_on_trial {
            return true;
        }
        let mut trial = Self { except: self.except.clone(), is_on_trial: true, ..Self::default() };
        let field = trial.field("", |this| this.of_foreign(trace, route));
        self.declaring = self.declaring.or(trial.declaring);
        let mut fields = trial.types.iter().flat_map(|owner| &owner.fields).chain([&field]);
        fields.any(|field| field.serde.findings != Findings::default())
            || TypeTree::if_needed(&field.shape, &trial.types).is_some()
    }

    fn of_sighting(&mut self, trace: Trace, route: &[usize], sighting: Sighting) -> Shape {
        let name = sighting.type_name;
        if let Some((ty, name)) =
            sighting.type_ids.iter().flatten().find_map(|id| ordered_type(*id))
        {
            return self.of_derived(&ty, name);
        }
        if sighting.declares {
            self.declaring.get_or_insert(name);
        }
        let onward = |step| [route, &[step]].concat();
        let inner = |this: &mut Self, step| this.of_foreign(trace, &onward(step));

        let (names, is_enum, identity) = match sighting.request {
            Request::Tuple(_) | Request::Struct(_) if known_shape(name) == Some(Shape::Time) => {
                self.serde.parsed_as.push(short_name(name));
                return Shape::Time;
            }
            Request::Leaf(ref shape) => return self.of_leaf(trace, route, shape, &sighting),
            Request::Struct(names) => {
                if sighting.expecting.starts_with("adjacently tagged enum") {
                    self.add_outline(trace, route);
                }
                (names, false, Some(Identity::Foreign(name, names)))
            }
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
            TypeSchema { is_enum, fields, ..TypeSchema::default() }
        })
    }

    /// For a derived type inside a foreign one. It keeps its order there, but no index or rule.
    fn of_derived(&mut self, ty: &FieldType, name: &'static str) -> Shape {
        if self.except.contains(&name) {
            return Shape::Any;
        }
        let has_indexes =
            matches!(ty.innermost(), FieldType::Embedded(it) if !it().indexes.is_empty());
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
        sighting: &Sighting,
    ) -> Shape {
        let (name, known) = (short_name(sighting.type_name), known_shape(sighting.type_name));
        let is_own = is_own_type(sighting.type_name) || sighting.holder.is_some_and(is_own_type);
        self.has_own_type |= is_own;
        // Serde reads an untagged or internally tagged enum by way of a buffer.
        if *shape == Shape::Any && sighting.type_name.contains("::Content") {
            self.serde.parsed_as.push("enum".into());
            self.add_outline(trace, route);
            return Shape::Any;
        }
        let takes_all = name == shape.to_string()
            || name.ends_with("size")
            || *shape == Shape::Any && name == "Value";
        let may_parse = shape.is_text() || shape.is_number() || *shape == Shape::Any;
        self.serde.parsed_as.extend((may_parse && !takes_all).then_some(name));

        let findings = &mut self.serde.findings;
        if shape.is_text() {
            findings.flags.extend(flags(trace, route, sighting));
        } else if shape.is_number() || *shape == Shape::Any && self.is_adapted {
            findings.unit =
                findings.unit.take().or_else(|| unit(trace, route, sighting, self.is_adapted));
        }
        let may_be_enum = findings.unit.is_none() && (is_own || sighting.holder.is_none());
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

fn container(request: &Request, mut inner: impl FnMut(usize) -> Shape) -> Shape {
    match request {
        Request::Option => Shape::Option(Box::new(inner(0))),
        Request::List => Shape::List(Box::new(inner(0))),
        Request::Tuple(len) => Shape::Tuple((0..TUPLE_LIMIT.min(*len)).map(inner).collect()),
        Request::Map => Shape::Map(Box::new(inner(0)), Box::new(inner(1))),
        _ => inner(0),
    }
}
