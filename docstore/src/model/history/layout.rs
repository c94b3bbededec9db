//! The types of one version, with a number on each field. A field keeps its number when it is
//! renamed, and one that only reuses a name gets another.

use serde::{Deserialize, Serialize};

use crate::model::codec::Literal;
use crate::model::schema::{FieldSchema, Representation, Shape, TypeSchema};

/// The first form is the document without its id. A `Shape::Type` in here is a position in it.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Layout(pub(crate) Vec<TypeLayout>);

/// A struct or an enum.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct TypeLayout {
    pub(crate) is_enum: bool,
    pub(crate) open: bool,
    pub(crate) slots: Vec<Slot>,
    #[serde(flatten)]
    pub(crate) representation: Representation,
}

/// A field or a variant.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Slot {
    pub(crate) number: u32,
    pub(crate) field: FieldSchema,
    /// Every other name that it has had, or that a `renamed_from` has given it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) former: Vec<String>,
    /// The struct no longer has it. Its values are kept for a build that does.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_retired: bool,
    /// Its value in the documents that were written without it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) initial: Option<FrozenValue>,
    /// The keys under which it is found in the documents of a time when any key was allowed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) adopts: Vec<String>,
}

/// A value, and its shape in the layout of the version that it was made for.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct FrozenValue {
    pub(crate) version: u32,
    pub(crate) shape: Shape,
    pub(crate) value: Literal,
}

impl Layout {
    /// That of documents that no type has been compared with.
    pub(crate) const UNKNOWN: &Self = &Self(Vec::new());

    pub(crate) fn is_unknown(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn root(&self) -> &'static Shape {
        if self.is_unknown() { &Shape::Any } else { &Shape::Type(0) }
    }

    pub(crate) fn type_of(&self, shape: &Shape) -> Option<&TypeLayout> {
        if let Shape::Type(position) = shape { self.0.get(*position) } else { None }
    }

    pub(crate) fn slots(&self) -> impl Iterator<Item = &Slot> {
        self.0.iter().flat_map(|ty| &ty.slots)
    }

    /// The forms as the types that they describe, at the same positions.
    pub(crate) fn types(&self) -> Vec<TypeSchema> {
        let of = |TypeLayout { is_enum, open, slots, representation }: &TypeLayout| TypeSchema {
            is_enum: *is_enum,
            fields: slots.iter().filter(|it| !it.is_retired).map(|it| it.field.clone()).collect(),
            open: *open,
            representation: representation.clone(),
        };
        self.0.iter().map(of).collect()
    }

    /// Those of the version's own types: not the removed ones, nor those inside them.
    pub(crate) fn live_slots(&self) -> Vec<&Slot> {
        let (mut pending, mut visited, mut live) = (vec![self.root()], Vec::new(), Vec::new());
        while let Some(shape) = pending.pop() {
            pending.extend(shape.parts());
            if let Some(ty) = self.type_of(shape).filter(|_| !visited.contains(&shape)) {
                visited.push(shape);
                let slots = ty.slots.iter().filter(|slot| !slot.is_retired);
                pending.extend(slots.clone().map(|slot| &slot.field.shape));
                pending.extend(&ty.representation.flattened);
                live.extend(slots);
            }
        }
        live
    }

    pub(crate) fn hides_any(&self) -> bool {
        self.0.iter().any(|ty| ty.slots.iter().any(|slot| ty.hides(slot)))
    }

    /// Whether a value of this shape can have a struct in it.
    pub(crate) fn holds_struct(&self, shape: &Shape) -> bool {
        self.reaches(shape, &|_, ty| !ty.is_enum)
    }

    /// Whether it can have a value of a wanted form in it. `wanted` also gets the form's position.
    pub(crate) fn reaches(&self, shape: &Shape, test: &dyn Fn(usize, &TypeLayout) -> bool) -> bool {
        let (mut pending, mut visited) = (vec![shape], Vec::new());
        while let Some(shape) = pending.pop() {
            pending.extend(shape.parts());
            match (shape, self.type_of(shape)) {
                (Shape::Type(position), Some(ty)) if test(*position, ty) => return true,
                (_, Some(ty)) if !visited.contains(&shape) => {
                    visited.push(shape);
                    pending.extend(ty.slots.iter().map(|slot| &slot.field.shape));
                    pending.extend(&ty.representation.flattened);
                }
                _ => {}
            }
        }
        false
    }
}

impl TypeLayout {
    /// An open struct takes a removed field among its other keys, as serde would have it.
    pub(crate) fn hides(&self, slot: &Slot) -> bool {
        slot.is_retired && !self.open
    }

    pub(crate) fn named(&self, name: &str) -> Option<&Slot> {
        self.slots.iter().find(|slot| slot.field.name == name)
    }

    /// What a slot of another version is in this one.
    pub(crate) fn counterpart(&self, other: &Slot) -> Option<&Slot> {
        match self.is_enum {
            true => self.named(&other.field.name),
            false => self.slots.iter().find(|slot| slot.number == other.number),
        }
    }
}
