//! Compares a schema's types with the stored layout, field by field, and builds the next layout. In a
//! layout, a *form* (`TypeLayout`) is a struct or an enum, and a *slot* is a numbered field or variant.

mod fields;

use std::collections::HashMap;

use super::change::{Diff, Requirement, Safety};
use super::compatibility;
use super::field_matching::match_fields;
use crate::error::Refusal;
use crate::model::history::{Layout, Slot, TypeLayout};
use crate::model::path::FieldPath;
use crate::model::schema::{FieldSchema, Representation, Schema, Shape, TypeSchema};

/// What the stored documents hold where the new schema has a struct or an enum.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum StoredType {
    Nothing,
    Any,
    Form(usize),
}

/// The next unused version and slot numbers, which a comparison may assign.
#[derive(Clone, Copy)]
pub(super) struct NextNumbers {
    pub(super) version: u32,
    pub(super) slot: u32,
}

/// Writes the new layout and the changes to `diff`. Without an old layout there are no changes.
pub(super) fn compare(old: Option<&Layout>, new: &Schema, next: NextNumbers, diff: &mut Diff) {
    let source = match old {
        None => StoredType::Nothing,
        Some(layout) if layout.is_unknown() => {
            diff.add_checked(None, "gets a type again, after a raw migration");
            StoredType::Any
        }
        Some(_) => StoredType::Form(0),
    };
    let (old, (forms, to_rewrite)) = (old.unwrap_or(Layout::UNKNOWN), Default::default());
    let mut comparison = TypeComparison { old, new, next, forms, to_rewrite, diff };
    comparison.form(source, None, &FieldPath::default());
    comparison.diff.checks.rewrite_fields = comparison.fields_to_rewrite(source);
}

struct TypeComparison<'a> {
    old: &'a Layout,
    new: &'a Schema,
    next: NextNumbers,
    /// The new form for each pair of a stored type and a declared type. `None` marks a copied form.
    forms: HashMap<(StoredType, Option<usize>), usize>,
    /// The form and name of each slot that must be rewritten, as only its type can interpret its values.
    to_rewrite: Vec<(usize, String)>,
    diff: &'a mut Diff,
}

/// The struct or enum that is being compared, and its position in the new layout.
#[derive(Clone, Copy)]
struct TypePair<'a> {
    position: usize,
    source: StoredType,
    old: Option<&'a TypeLayout>,
    new: &'a TypeSchema,
    path: &'a FieldPath,
}

impl TypeComparison<'_> {
    /// Adds the form of type `ty`, or of the document for `None`, and returns its position.
    fn form(&mut self, source: StoredType, ty: Option<usize>, path: &FieldPath) -> usize {
        let position = self.reserve();
        self.forms.extend(ty.map(|ty| ((source, Some(ty)), position)));
        let (schema, layout) = (self.new, self.old);
        let Some(new) = schema.types.get(ty.unwrap_or(0)) else { return position };
        let old = if let StoredType::Form(old) = source { layout.0.get(old) } else { None };
        let owner = TypePair { position, source, old, new, path };
        let is_in_record = |field: &&FieldSchema| ty.is_some() || field.name != schema.id.field;
        let fields: Vec<_> = new.fields.iter().filter(is_in_record).collect();
        let matched =
            old.map(|old| match_fields(layout, old, &schema.types, &fields)).unwrap_or_default();

        let mut slots = Vec::new();
        for (index, field) in fields.iter().enumerate() {
            slots.push(match matched.get(index).copied().flatten() {
                Some(slot) => self.kept(owner, slot, field),
                None => self.added(owner, field),
            });
        }
        if let Some(old) = old {
            let is_matched =
                |slot: &&Slot| matched.iter().flatten().any(|old| old.number == slot.number);
            let mut unmatched: Vec<_> = old.slots.iter().filter(|slot| !is_matched(slot)).collect();
            unmatched.sort_by_key(|slot| slot.number);
            slots.extend(unmatched.into_iter().filter_map(|slot| self.removed(owner, old, slot)));
            self.compare_whole_type(owner, old, &matched);
        }
        let flattened = self.flattened(owner);
        let representation = Representation { flattened, ..new.representation.clone() };
        self.diff.layout.0[position] =
            TypeLayout { is_enum: new.is_enum, open: new.open, slots, representation };
        position
    }

    /// Returns the shapes of the enums that are flattened into a struct. They are matched by position.
    fn flattened(&mut self, owner: TypePair<'_>) -> Vec<Shape> {
        let before = owner.old.map_or(&[][..], |old| &old.representation.flattened);
        let mut shapes = Vec::new();
        for (index, new) in owner.new.representation.flattened.iter().enumerate() {
            let old =
                before.get(index).or((owner.source != StoredType::Nothing).then_some(&Shape::Any));
            let safety =
                old.map(|old| compatibility::of_shapes(self.old, old, &self.new.types, new).safety);
            if safety == Some(Safety::Breaking) {
                let problem = "has its variant stored another way";
                let way_out =
                    "keep its serde attributes, or convert the documents with a migration";
                let refusal = Refusal::new(owner.name(), problem, way_out);
                self.diff.refuse("stores its variant another way", refusal);
            } else if safety == Some(Safety::Checked) {
                self.diff.add_checked(owner.name(), "has its variant declared another way");
            }
            let old = old.filter(|_| safety < Some(Safety::Breaking));
            shapes.push(self.shape(old, new, owner.path));
        }
        if before.len() > shapes.len() {
            self.diff.add_checked(owner.name(), "loses a flattened enum, or its derive");
        }
        shapes
    }

    /// Returns the top-level fields that contain a slot to rewrite. The other fields are left alone,
    /// since a type need not write back exactly what it has read.
    fn fields_to_rewrite(&self, source: StoredType) -> Vec<String> {
        let layout = &self.diff.layout;
        let has_any = |position| self.to_rewrite.iter().any(|(form, _)| *form == position);
        let reaches_any = |shape: &Shape| layout.reaches(shape, &|position, _| has_any(position));
        let needs_rewrite = |field: &&FieldSchema| {
            source == StoredType::Any
                || self.to_rewrite.contains(&(0, field.name.clone()))
                // An alias can move a value between the fields of a flattened struct.
                || field.serde.foreign && has_any(0)
                || reaches_any(&field.shape)
        };
        let slots = layout.0.iter().take(1).flat_map(|root| &root.slots);
        let fields = slots.filter(|slot| !slot.is_retired).map(|slot| &slot.field);
        let fields = fields.filter(|field| !field.serde.write_only).filter(needs_rewrite);
        let mut names: Vec<_> = fields.map(|field| field.name.clone()).collect();
        // The keys of a flattened enum are top-level keys of the document.
        let flattened = layout.0.iter().take(1).flat_map(|root| &root.representation.flattened);
        let mut pending = Vec::from_iter(flattened.filter(|shape| reaches_any(shape)));
        while let Some(form) = pending.pop().map(|shape| layout.type_of(shape.required())) {
            let Some(form) = form else { continue };
            names.extend(form.representation.tag.clone());
            pending.extend(&form.representation.flattened);
            for Slot { field, .. } in &form.slots {
                if form.is_enum && !form.representation.nests(field) {
                    pending.push(&field.shape);
                } else {
                    names.extend([&field.name].into_iter().chain(&field.renamed_from).cloned());
                }
            }
        }
        names
    }

    fn reserve(&mut self) -> usize {
        self.diff.layout.0.push(TypeLayout::default());
        self.diff.layout.0.len() - 1
    }

    /// Returns `new` as a shape of the new layout. `old` must have been found compatible with it.
    fn shape(&mut self, old: Option<&Shape>, new: &Shape, path: &FieldPath) -> Shape {
        let &Shape::Type(ty) = new else {
            let is_option = matches!(new, Shape::Option(_));
            let inside = |index| if is_option { old } else { old?.part(index) };
            return new.with_parts(|index, part| self.shape(inside(index), part, path));
        };
        // An adjacently tagged enum is described as a struct unless it has our derive.
        let is_enum = self.new.types.get(ty).map(|ty| ty.is_enum);
        let is_alike = |old: usize| self.old.0.get(old).map(|form| form.is_enum) == is_enum;
        let source = match old.map(Shape::required) {
            Some(&Shape::Type(position)) if is_alike(position) => StoredType::Form(position),
            Some(Shape::Type(_) | Shape::Any) => StoredType::Any,
            _ => StoredType::Nothing,
        };
        let known = self.forms.get(&(source, Some(ty))).copied();
        Shape::Type(known.unwrap_or_else(|| self.form(source, Some(ty), path)))
    }

    /// Copies the shape of a retired field, and the forms in it, to the new layout.
    fn copy(&mut self, shape: &Shape) -> Shape {
        let &Shape::Type(old) = shape else { return shape.with_parts(|_, part| self.copy(part)) };
        if let Some(&known) = self.forms.get(&(StoredType::Form(old), None)) {
            return Shape::Type(known);
        }
        let position = self.reserve();
        self.forms.insert((StoredType::Form(old), None), position);
        let mut form = self.old.0.get(old).cloned().unwrap_or_default();
        form.slots.iter_mut().for_each(|slot| slot.field.shape = self.copy(&slot.field.shape));
        form.representation.flattened.iter_mut().for_each(|shape| *shape = self.copy(shape));
        self.diff.layout.0[position] = form;
        Shape::Type(position)
    }

    fn compare_whole_type(
        &mut self,
        owner: TypePair<'_>,
        old: &TypeLayout,
        matched: &[Option<&Slot>],
    ) {
        let index = |slot: &Slot| old.slots.iter().position(|other| other.number == slot.number);
        let live = matched.iter().flatten().filter(|slot| !slot.is_retired);
        let (before, now) = (&old.representation, &owner.new.representation);
        let is_reordered = !live.map(|slot| index(slot)).is_sorted();
        if is_reordered && !old.is_enum {
            self.diff.add_safe(owner.name(), "has its fields in another order");
        } else if is_reordered && now.is_derived {
            self.diff.add_safe(owner.name(), "has its variants in another order");
        }
        if before.is_derived != now.is_derived {
            let order = if now.is_derived { "as its variants are declared" } else { "by name" };
            self.diff.add_safe(owner.name(), format!("is now ordered {order}"));
        }
        if compatibility::of_outlines(&before.outline, &now.outline).safety == Safety::Checked {
            self.diff.add_checked(owner.name(), "has other variants in a flattened enum");
        }
        if owner.new.open && !old.open {
            self.diff.add_checked(owner.name(), "gains flattened keys");
        } else if old.open && !owner.new.open {
            self.diff.add_safe(owner.name(), "loses its flattened keys");
        }
    }
}

impl TypePair<'_> {
    fn name(&self) -> Option<String> {
        (!self.path.steps.is_empty()).then(|| self.path.to_string())
    }

    fn field(&self, name: &str) -> Option<String> {
        Some(self.path.join([name.to_owned()]).to_string())
    }

    fn fits(&self, slot: &Slot) -> Requirement {
        Requirement::Fits { form: self.position, number: slot.number }
    }
}
