//! Compares a schema's types with a stored layout, field by field, and makes the next layout.

mod fields;

use std::collections::HashMap;

use super::change::{Demand, Diff, Safety};
use super::pairing::pair;
use crate::engine::history::{Form, Layout, Slot};
use crate::engine::path::FieldPath;
use crate::engine::schema::{FieldSchema, Schema, Shape, TypeSchema};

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
    old: Option<&'a Form>,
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
        self.diff.layout.0[position] = Form { is_enum: new.is_enum, open: new.open, slots };
        position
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
        fields.map(|field| field.name.clone()).collect()
    }

    fn reserve(&mut self) -> usize {
        self.diff.layout.0.push(Form::default());
        self.diff.layout.0.len() - 1
    }

    /// The shape in the new layout. `old` is one that a verdict has let pass.
    fn shape(&mut self, old: Option<&Shape>, new: &Shape, path: &FieldPath) -> Shape {
        let &Shape::Type(ty) = new else {
            let is_option = matches!(new, Shape::Option(_));
            let inside = |place| if is_option { old } else { old?.part(place) };
            return new.with_parts(|place, part| self.shape(inside(place), part, path));
        };
        let source = match old.map(Shape::required) {
            Some(Shape::Type(position)) => Source::Form(*position),
            Some(Shape::Any) => Source::Any,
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
        self.diff.layout.0[position] = form;
        Shape::Type(position)
    }

    fn note_whole(&mut self, owner: Owner<'_>, old: &Form, pairs: &[Option<&Slot>]) {
        let place = |slot: &Slot| old.slots.iter().position(|one| one.number == slot.number);
        let live = pairs.iter().flatten().filter(|slot| !slot.is_retired);
        if !old.is_enum && !live.map(|slot| place(slot)).is_sorted() {
            self.diff.note(owner.name(), Safety::Safe, "has its fields in another order");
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
