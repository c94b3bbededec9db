//! Maps a field path of the old schema to the same field in the new schema, across renames.

use crate::model::codec::{Literal, Names};
use crate::model::document::Selector;
use crate::model::history::{Layout, Slot, TypeLayout};
use crate::model::path::{FieldPath, Step};
use crate::model::schema::{Schema, Shape};

pub(super) struct PathMapping<'a> {
    pub(super) old: (&'a Schema, &'a Layout),
    pub(super) new: (&'a Schema, &'a Layout),
}

#[derive(Default)]
pub(super) struct MappedPath {
    /// The new steps, each with the default of its field.
    steps: Vec<(Step, Option<Literal>)>,
    /// Whether the path leads through a retired field.
    pub(super) is_retired: bool,
    /// Whether a stored document may read differently at this path under the new schema.
    may_differ: bool,
}

impl MappedPath {
    /// Updates the selector to the new path, and returns whether it still selects the same values.
    pub(super) fn apply(&self, selector: &mut Selector, names: &Names) -> bool {
        let defaults = self.steps.iter().map(|(_, default)| default);
        let is_same =
            !self.may_differ && defaults.eq(selector.steps.iter().map(|old| &old.default));
        for (old, (step, default)) in selector.steps.iter_mut().zip(self.steps.iter().cloned()) {
            old.rename(step, default, names);
        }
        is_same
    }
}

impl PathMapping<'_> {
    /// Returns the path in the new schema, or `None` if its field was removed.
    pub(super) fn path(&self, old: &FieldPath) -> Option<FieldPath> {
        let mapped = self.follow(old).filter(|mapped| !mapped.is_retired)?;
        let steps = mapped.steps.into_iter().map(|(step, _)| step).collect();
        Some(FieldPath { steps, ..*old })
    }

    /// Maps a path, even through retired fields. Returns `None` if its values are not kept.
    pub(super) fn follow(&self, path: &FieldPath) -> Option<MappedPath> {
        let ((old_schema, old), (new_schema, new)) = (self.old, self.new);
        let mut mapped = MappedPath::default();
        if matches!(&path.steps[..], [Step::Name(name)] if *name == old_schema.id.field) {
            mapped.steps.push((Step::Name(new_schema.id.field.clone().into()), None));
            return Some(mapped);
        }
        let (mut from, mut to) = (old.root(), new.root());
        for step in &path.steps {
            let mut next = (step.clone(), None);
            let position = match step {
                Step::Position(position) | Step::Numbered(position) => Some(*position),
                Step::Elements {} => Some(0),
                _ => None,
            };
            if let Some(position) = position {
                [from, to] = [from, to].map(|shape| shape.part(position).unwrap_or(&Shape::Any));
                mapped.steps.push(next);
                continue;
            }
            if let Step::Variant(name) = step {
                let (_, source) = variant(old, from, name)?;
                let (form, target) = variant(new, to, name)?;
                // An untagged variant is identified by the shapes of all the variants.
                mapped.may_differ |= target.field.serde.untagged && old != new;
                if !form.representation.nests(&target.field) {
                    (from, to) = (&source.field.shape, &target.field.shape);
                }
                mapped.steps.push(next);
                continue;
            }
            // A name applies to every element of a tuple, and each element can change differently.
            while let Shape::Tuple(elements) = to.innermost() {
                let position = elements.iter().position(|part| new.holds_struct(part)).unwrap_or(0);
                from = from.innermost().part(position).unwrap_or(from);
                (to, mapped.may_differ) = (elements.get(position)?, true);
            }
            while let Shape::Tuple(elements) = from.innermost() {
                from = elements.first()?;
            }
            [from, to] = [from, to].map(Shape::innermost);
            let Some(form) = new.type_of(to) else {
                [from, to] = [from, to].map(|shape| shape.part(1).unwrap_or(&Shape::Any));
                mapped.steps.push(next);
                continue;
            };
            let name = step.name().unwrap_or_default();
            let is_keyed =
                |(form, slot): &(&TypeLayout, &Slot)| form.representation.nests(&slot.field);
            let (old_form, form) = match variant(old, from, name).zip(variant(new, to, name)) {
                Some((old, new)) if is_keyed(&new) => (Some(old.0), new.0),
                // The name is the tag, or a field of several variants.
                _ if form.is_enum && form.slots.iter().any(|slot| !is_keyed(&(form, slot))) => {
                    mapped.may_differ |= old != new;
                    mapped.steps.push(next);
                    [from, to] = [&Shape::Any; 2];
                    continue;
                }
                _ => (old.type_of(from), form),
            };
            let source = old_form.and_then(|form| form.named(name));
            let adopter =
                || form.slots.iter().find(|slot| slot.adopts.iter().any(|key| key == name));
            let Some(target) = source.map_or_else(adopter, |old| form.counterpart(old)) else {
                // Without a slot, the path survives only as a flattened key of an open struct.
                let is_other = source.is_none() && form.open && form.named(name).is_none();
                mapped.steps.push(is_other.then_some(next)?);
                mapped.may_differ |= !old_form.is_some_and(|form| form.open)
                    || !form.representation.flattened.is_empty() && old != new;
                [from, to] = [&Shape::Any; 2];
                continue;
            };
            mapped.is_retired |= form.hides(target);
            mapped.may_differ |= source.zip(old_form).is_none_or(|(source, old_form)| {
                (source.is_retired, old_form.hides(source))
                    != (target.is_retired, form.hides(target))
            });
            next = (Step::Name(target.field.name.clone().into()), target.field.default.clone());
            mapped.steps.push(next);
            from = source.map_or(&Shape::Any, |slot| &slot.field.shape);
            to = &target.field.shape;
        }
        mapped.may_differ = (mapped.may_differ || new.holds_struct(to)) && old != new;
        Some(mapped)
    }
}

/// Returns the named variant and its enum, which is this shape or an enum flattened into it.
fn variant<'l>(
    layout: &'l Layout,
    shape: &Shape,
    name: &str,
) -> Option<(&'l TypeLayout, &'l Slot)> {
    let form = layout.type_of(shape.through_lists().0)?;
    let flattened = form.representation.flattened.iter().map(Shape::required);
    let flattened = flattened.filter_map(|shape| layout.type_of(shape));
    let mut enums = [form].into_iter().chain(flattened).filter(|form| form.is_enum);
    enums.find_map(|form| Some((form, form.named(name)?)))
}
