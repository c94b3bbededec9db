//! Follows a path of the older schema to the newer one.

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
pub(super) struct Followed {
    /// Each with the default of its field.
    steps: Vec<(Step, Option<Literal>)>,
    /// It leads through a removed field.
    pub(super) is_retired: bool,
    /// A stored document may now have other values there.
    may_differ: bool,
}

impl Followed {
    /// Moves the selector along, and says whether it still finds the same values.
    pub(super) fn apply(&self, selector: &mut Selector, names: &Names) -> bool {
        let defaults = self.steps.iter().map(|(_, default)| default);
        let is_same =
            !self.may_differ && defaults.eq(selector.steps.iter().map(|hop| &hop.default));
        for (hop, (step, default)) in selector.steps.iter_mut().zip(self.steps.iter().cloned()) {
            hop.rename(step, default, names);
        }
        is_same
    }
}

impl PathMapping<'_> {
    /// What the path is called now, unless its field is gone.
    pub(super) fn path(&self, old: &FieldPath) -> Option<FieldPath> {
        let followed = self.follow(old).filter(|followed| !followed.is_retired)?;
        let steps = followed.steps.into_iter().map(|(step, _)| step).collect();
        Some(FieldPath { steps, ..*old })
    }

    /// `None` if not even its values are kept.
    pub(super) fn follow(&self, path: &FieldPath) -> Option<Followed> {
        let ((old_schema, old), (new_schema, new)) = (self.old, self.new);
        let mut followed = Followed::default();
        if matches!(&path.steps[..], [Step::Name(name)] if *name == old_schema.id.field) {
            followed.steps.push((Step::Name(new_schema.id.field.clone().into()), None));
            return Some(followed);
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
                followed.steps.push(next);
                continue;
            }
            if let Step::Variant(name) = step {
                let ((_, source), (form, target)) =
                    (variant(old, from, name)?, variant(new, to, name)?);
                // The enum tells an untagged variant by the shapes of all.
                followed.may_differ |= target.field.serde.untagged && old != new;
                if !form.representation.nests(&target.field) {
                    (from, to) = (&source.field.shape, &target.field.shape);
                }
                followed.steps.push(next);
                continue;
            }
            // A name goes into every element of a tuple, and those can change each in its own way.
            while let Shape::Tuple(elements) = to.innermost() {
                let position = elements.iter().position(|one| new.holds_struct(one)).unwrap_or(0);
                from = from.innermost().part(position).unwrap_or(from);
                (to, followed.may_differ) = (elements.get(position)?, true);
            }
            while let Shape::Tuple(elements) = from.innermost() {
                from = elements.first()?;
            }
            [from, to] = [from, to].map(Shape::innermost);
            let Some(form) = new.type_of(to) else {
                [from, to] = [from, to].map(|shape| shape.part(1).unwrap_or(&Shape::Any));
                followed.steps.push(next);
                continue;
            };
            let name = step.name().unwrap_or_default();
            let is_keyed =
                |(form, slot): &(&TypeLayout, &Slot)| form.representation.nests(&slot.field);
            let (old_form, form) = match variant(old, from, name).zip(variant(new, to, name)) {
                Some((old, new)) if is_keyed(&new) => (Some(old.0), new.0),
                // The name is the tag, or a field of several variants.
                _ if form.is_enum && form.slots.iter().any(|slot| !is_keyed(&(form, slot))) => {
                    followed.may_differ |= old != new;
                    followed.steps.push(next);
                    [from, to] = [&Shape::Any; 2];
                    continue;
                }
                _ => (old.type_of(from), form),
            };
            let source = old_form.and_then(|form| form.named(name));
            let adopter =
                || form.slots.iter().find(|slot| slot.adopts.iter().any(|one| one == name));
            let Some(target) = source.map_or_else(adopter, |source| form.counterpart(source))
            else {
                // Only one of an open struct's other keys is still to be found.
                let is_other = source.is_none() && form.open && form.named(name).is_none();
                followed.steps.push(is_other.then_some(next)?);
                followed.may_differ |= !old_form.is_some_and(|form| form.open)
                    || !form.representation.flattened.is_empty() && old != new;
                [from, to] = [&Shape::Any; 2];
                continue;
            };
            followed.is_retired |= form.hides(target);
            followed.may_differ |= source.zip(old_form).is_none_or(|(source, old_form)| {
                (source.is_retired, old_form.hides(source))
                    != (target.is_retired, form.hides(target))
            });
            next = (Step::Name(target.field.name.clone().into()), target.field.default.clone());
            followed.steps.push(next);
            (from, to) =
                (source.map_or(&Shape::Any, |slot| &slot.field.shape), &target.field.shape);
        }
        followed.may_differ = (followed.may_differ || new.holds_struct(to)) && old != new;
        Some(followed)
    }
}

/// The variant of this name, with its enum: that of this shape, or one that is flattened into it.
fn variant<'l>(
    layout: &'l Layout,
    shape: &Shape,
    name: &str,
) -> Option<(&'l TypeLayout, &'l Slot)> {
    let form = layout.type_of(shape.through_lists().0)?;
    let flattened =
        form.representation.flattened.iter().filter_map(|it| layout.type_of(it.required()));
    let mut enums = [form].into_iter().chain(flattened).filter(|form| form.is_enum);
    enums.find_map(|form| Some((form, form.named(name)?)))
}
