//! Matches each field of a struct, or variant of an enum, with the stored slot that holds its values.

use std::mem::discriminant;

use crate::model::history::{Layout, Slot, TypeLayout};
use crate::model::schema::{FieldSchema, Shape, TypeSchema};

type SlotMatcher<'a> = dyn Fn(&FieldSchema, &Slot) -> bool + 'a;

/// Returns each field's slot in `old`, if it has one. No slot is returned twice.
pub(super) fn match_fields<'o>(
    layout: &Layout,
    old: &'o TypeLayout,
    types: &[TypeSchema],
    fields: &[&FieldSchema],
) -> Vec<Option<&'o Slot>> {
    // A `renamed_from` that has been applied must not capture a later field that reuses the old name.
    let is_renamed = |field: &FieldSchema, slot: &Slot| {
        let name = &slot.field.name;
        field.renamed_from.contains(name)
            && old
                .named(&field.name)
                .is_none_or(|own| !slot.is_retired && !own.former.contains(name))
    };
    let has_name = |field: &FieldSchema, slot: &Slot| slot.field.name == field.name;
    // An older build knows the field by one of its former names.
    let had_name = |field: &FieldSchema, slot: &Slot| slot.former.contains(&field.name);
    let rounds: &[&SlotMatcher<'_>] =
        if old.is_enum { &[&has_name] } else { &[&is_renamed, &has_name, &had_name] };

    let mut found: Vec<Option<&Slot>> = vec![None; fields.len()];
    for matches in rounds {
        for (position, field) in fields.iter().enumerate() {
            let is_free = |slot: &Slot| found.iter().flatten().all(|one| one.number != slot.number);
            let fits = |slot: &Slot| {
                !old.hides(slot)
                    || SameType { layout, types, visited: Vec::new() }.field(slot, field)
            };
            let mut slots = old.slots.iter();
            found[position] = found[position]
                .or_else(|| slots.find(|slot| matches(field, slot) && is_free(slot) && fits(slot)));
        }
    }
    found
}

/// Decides whether a retired field has come back with exactly the same type.
struct SameType<'a> {
    layout: &'a Layout,
    types: &'a [TypeSchema],
    visited: Vec<(usize, usize)>,
}

impl SameType<'_> {
    fn field(&mut self, Slot { field: old, .. }: &Slot, new: &FieldSchema) -> bool {
        (&old.serde.parsed_as, &old.serde.tags) == (&new.serde.parsed_as, &new.serde.tags)
            && self.shape(&old.shape, &new.shape)
    }

    fn shape(&mut self, old: &Shape, new: &Shape) -> bool {
        let (old_parts, new_parts) = (old.parts(), new.parts());
        match (old, new) {
            (Shape::Type(old), Shape::Type(new)) => self.form(*old, *new),
            // Format 1 described such a type differently, and `field` has already compared its name.
            (Shape::Text | Shape::Any, _) if new.has_semantic_order() => true,
            _ if old_parts.is_empty() => old == new,
            _ => {
                (discriminant(old), old_parts.len()) == (discriminant(new), new_parts.len())
                    && old_parts.iter().zip(new_parts).all(|(old, new)| self.shape(old, new))
            }
        }
    }

    fn form(&mut self, old: usize, new: usize) -> bool {
        if self.visited.contains(&(old, new)) {
            return true;
        }
        self.visited.push((old, new));
        let Some((old, new)) = self.layout.0.get(old).zip(self.types.get(new)) else {
            return false;
        };
        let live = || old.slots.iter().filter(|slot| !slot.is_retired);
        (old.is_enum, old.open, live().count()) == (new.is_enum, new.open, new.fields.len())
            && new.fields.iter().all(|field| {
                live().any(|slot| slot.field.name == field.name && self.field(slot, field))
            })
    }
}
