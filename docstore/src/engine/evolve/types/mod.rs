//! Compares a schema's types with a stored layout, field by field, and makes the next layout.

mod fields;

use std::collections::HashMap;

use super::change::{Demand, Diff, Safety};
use super::compatibility;
use super::field_matching::pair;
use crate::error::Refusal;
use crate::model::history::{Layout, Slot, TypeLayout};
use crate::model::path::FieldPath;
use crate::model::schema::{FieldSchema, Representation, Schema, Shape, TypeSchema};

/// What the stored documents have in the place of a struct or an enum.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Source {
    Nothing,
    Any,
    Form(usize),
}

/// The numbers that a comparison may give out.
#[derive(Clone, Copy)]
pub(super) struct Unused {
    pub(super) version: u32,
    pub(super) slot: u32,
}

/// Without an old layout there are no documents, and so no changes.
pub(super) fn compare(old: Option<&Layout>, new: &Schema, unused: Unused, diff: &mut Diff) {
    let source = match old {
        None => Source::Nothing,
        Some(layout) if layout.is_unknown() => {
            diff.note(None, Safety::Checked, "gets a type again, after a raw migration");
            diff.checks.decodes = true;
            Source::Any
        }
        Some(_) => Source::Form(0),
    };
    let (old, (known, unsettled)) = (old.unwrap_or(Layout::UNKNOWN), Default::default());
    let mut comparison = Comparison { old, new, unused, known, unsettled, diff };
    comparison.form(source, None, &FieldPath::default());
    comparison.diff.checks.settles = comparison.fields_to_settle(source);
}

struct Comparison<'a> {
    old: &'a Layout,
    new: &'a Schema,
    unused: Unused,
    /// The form for each pair of a source and a type. One without a type is a copy.
    known: HashMap<(Source, Option<usize>), usize>,
    /// The form and name of each slot whose values only the type can interpret.
    unsettled: Vec<(usize, String)>,
    diff: &'a mut Diff,
}

/// The struct or enum that is being compared.
#[derive(Clone, Copy)]
struct Owner<'a> {
    position: usize,
    source: Source,
    old: Option<&'a TypeLayout>,
    new: &'a TypeSchema,
    path: &'a FieldPath,
}

impl Comparison<'_> {
    /// Adds the form of a type, or of the document.
    fn form(&mut self, source: Source, ty: Option<usize>, path: &FieldPath) -> usize {
        let position = self.reserve();
        self.known.extend(ty.map(|ty| ((source, Some(ty)), position)));
        let (schema, layout) = (self.new, self.old);
        let Some(new) = schema.types.get(ty.unwrap_or(0)) else { return position };
        let old = if let Source::Form(old) = source { layout.0.get(old) } else { None };
        let owner = Owner { position, source, old, new, path };
        let is_in_record = |field: &&FieldSchema| ty.is_some() || field.name != schema.id.field;
        let fields: Vec<_> = new.fields.iter().filter(is_in_record).collect();
        let pairs = old.map(|old| pair(layout, old, &schema.types, &fields)).unwrap_or_default();

        let mut slots = Vec::new();
        for (place, field) in fields.iter().enumerate() {
            slots.push(match pairs.get(place).copied().flatten() {
                Some(slot) => self.kept(owner, slot, field),
                None => self.added(owner, field),
            });
        }
        if let Some(old) = old {
            let is_paired =
                |slot: &&Slot| pairs.iter().flatten().any(|one| one.number == slot.number);
            let mut unpaired: Vec<_> = old.slots.iter().filter(|slot| !is_paired(slot)).collect();
            unpaired.sort_by_key(|slot| slot.number);
            slots.extend(unpaired.into_iter().filter_map(|slot| self.removed(owner, old, slot)));
            self.note_whole(owner, old, &pairs);
        }
        let flattened = self.flattened(owner);
        let representation = Representation { flattened, ..new.representation.clone() };
        self.diff.layout.0[position] =
            TypeLayout { is_enum: new.is_enum, open: new.open, slots, representation };
        position
    }

    /// The shapes of the enums that are flattened into a struct. They are paired by position.
    fn flattened(&mut self, owner: Owner<'_>) -> Vec<Shape> {
        let before = owner.old.map_or(&[][..], |old| &old.representation.flattened);
        let mut shapes = Vec::new();
        for (place, new) in owner.new.representation.flattened.iter().enumerate() {
            let old =
                before.get(place).or((owner.source != Source::Nothing).then_some(&Shape::Any));
            let safety =
                old.map(|old| compatibility::of_shapes(self.old, old, &self.new.types, new).safety);
            if safety == Some(Safety::Breaking) {
                let way_out =
                    "keep its serde attributes, or convert the documents with a migration";
                let refusal =
                    Refusal::new(owner.name(), "has its variant stored another way", way_out);
                self.diff.refuse("stores its variant another way", refusal);
            } else if safety == Some(Safety::Checked) {
                self.diff.checks.decodes = true;
                self.diff.note(
                    owner.name(),
                    Safety::Checked,
                    "has its variant declared another way",
                );
            }
            shapes.push(self.shape(
                old.filter(|_| safety < Some(Safety::Breaking)),
                new,
                owner.path,
            ));
        }
        if before.len() > shapes.len() {
            self.diff.checks.decodes = true;
            self.diff.note(owner.name(), Safety::Checked, "loses a flattened enum, or its derive");
        }
        shapes
    }

    /// The document's own fields that hold an unsettled value. The others are left alone, since
    /// a type need not write back just what it has read.
    fn fields_to_settle(&self, source: Source) -> Vec<String> {
        let layout = &self.diff.layout;
        let has_any = |position| self.unsettled.iter().any(|(form, _)| *form == position);
        let is_unsettled = |field: &&FieldSchema| {
            source == Source::Any
                || self.unsettled.contains(&(0, field.name.clone()))
                // A value may move between the fields of a flattened struct, by an alias.
                || field.serde.foreign && has_any(0)
                || layout.reaches(&field.shape, &|position, _| has_any(position))
        };
        let slots = layout.0.iter().take(1).flat_map(|root| &root.slots);
        let fields = slots.filter(|slot| !slot.is_retired).map(|slot| &slot.field);
        let fields = fields.filter(|field| !field.serde.write_only).filter(is_unsettled);
        let mut names: Vec<_> = fields.map(|field| field.name.clone()).collect();
        // The keys of a flattened enum are among the document's own.
        let flattened = layout.0.iter().take(1).flat_map(|root| &root.representation.flattened);
        let mut open =
            Vec::from_iter(flattened.filter(|it| layout.reaches(it, &|at, _| has_any(at))));
        while let Some(form) = open.pop().map(|shape| layout.type_of(shape.required())) {
            let Some(form) = form else { continue };
            names.extend(form.representation.tag.clone());
            open.extend(&form.representation.flattened);
            for Slot { field, .. } in &form.slots {
                match form.is_enum && !form.representation.nests(field) {
                    true => open.push(&field.shape),
                    false => {
                        names.extend([&field.name].into_iter().chain(&field.renamed_from).cloned())
                    }
                }
            }
        }
        names
    }

    fn reserve(&mut self) -> usize {
        self.diff.layout.0.push(TypeLayout::default());
        self.diff.layout.0.len() - 1
    }

    /// The shape in the new layout. `old` is one that a verdict has let pass.
    fn shape(&mut self, old: Option<&Shape>, new: &Shape, path: &FieldPath) -> Shape {
        let &Shape::Type(ty) = new else {
            let is_option = matches!(new, Shape::Option(_));
            let inside = |place| if is_option { old } else { old?.part(place) };
            return new.with_parts(|place, part| self.shape(inside(place), part, path));
        };
        // An adjacently tagged enum is described as a struct unless it has our derive.
        let is_alike = |old| {
            self.old.0.get(old).map(|it: &TypeLayout| it.is_enum)
                == self.new.types.get(ty).map(|it| it.is_enum)
        };
        let source = match old.map(Shape::required) {
            Some(&Shape::Type(position)) if is_alike(position) => Source::Form(position),
            Some(Shape::Type(_) | Shape::Any) => Source::Any,
            _ => Source::Nothing,
        };
        let known = self.known.get(&(source, Some(ty))).copied();
        Shape::Type(known.unwrap_or_else(|| self.form(source, Some(ty), path)))
    }

    /// Brings the shape of a removed field over to the new layout.
    fn copy(&mut self, shape: &Shape) -> Shape {
        let &Shape::Type(old) = shape else { return shape.with_parts(|_, part| self.copy(part)) };
        if let Some(&known) = self.known.get(&(Source::Form(old), None)) {
            return Shape::Type(known);
        }
        let position = self.reserve();
        self.known.insert((Source::Form(old), None), position);
        let mut form = self.old.0.get(old).cloned().unwrap_or_default();
        form.slots.iter_mut().for_each(|slot| slot.field.shape = self.copy(&slot.field.shape));
        form.representation.flattened.iter_mut().for_each(|shape| *shape = self.copy(shape));
        self.diff.layout.0[position] = form;
        Shape::Type(position)
    }

    fn note_whole(&mut self, owner: Owner<'_>, old: &TypeLayout, pairs: &[Option<&Slot>]) {
        let place = |slot: &Slot| old.slots.iter().position(|one| one.number == slot.number);
        let live = pairs.iter().flatten().filter(|slot| !slot.is_retired);
        let (before, now) = (&old.representation, &owner.new.representation);
        let is_reordered = !live.map(|slot| place(slot)).is_sorted();
        if is_reordered && !old.is_enum {
            self.diff.note(owner.name(), Safety::Safe, "has its fields in another order");
        } else if is_reordered && now.is_derived {
            self.diff.note(owner.name(), Safety::Safe, "has its variants in another order");
        }
        if before.is_derived != now.is_derived {
            let order = if now.is_derived { "as its variants are declared" } else { "by name" };
            self.diff.note(owner.name(), Safety::Safe, format!("is now ordered {order}"));
        }
        if compatibility::of_outlines(&before.outline, &now.outline).safety == Safety::Checked {
            self.diff.checks.decodes = true;
            self.diff.note(owner.name(), Safety::Checked, "has other variants in a flattened enum");
        }
        if owner.new.open && !old.open {
            self.diff.checks.decodes = true;
            self.diff.note(owner.name(), Safety::Checked, "gains flattened keys");
        } else if old.open && !owner.new.open {
            self.diff.note(owner.name(), Safety::Safe, "loses its flattened keys");
        }
    }
}

impl Owner<'_> {
    fn name(&self) -> Option<String> {
        (!self.path.steps.is_empty()).then(|| self.path.to_string())
    }

    fn field(&self, name: &str) -> Option<String> {
        Some(self.path.join([name.to_owned()]).to_string())
    }

    fn fits(&self, slot: &Slot) -> Demand {
        Demand::Fits { form: self.position, number: slot.number }
    }
}
