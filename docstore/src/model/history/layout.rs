//! The layout of a schema version: its types, with a number on each field. A renamed field keeps its
//! number, and a new field that only reuses a name gets a different one.

use serde::{Deserialize, Serialize};

use crate::model::codec::Literal;
use crate::model::schema::{FieldSchema, Representation, Shape, TypeSchema};

/// The first type is the document without its id. A `Shape::Type` in a layout is an index into this list.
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
    /// Every other name that the field has had, or that a `renamed_from` has listed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) former: Vec<String>,
    /// The field was removed from the struct. Its values are kept for builds that still have it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_retired: bool,
    /// The field's value in the documents that were written without it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) initial: Option<FrozenValue>,
    /// The keys whose values the field takes over in records of a version that allowed any key.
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
    /// The layout of documents that have not been checked against any type.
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

    /// Returns the layout as schema types at the same positions, without the retired fields.
    pub(crate) fn types(&self) -> Vec<TypeSchema> {
        let of = |TypeLayout { is_enum, open, slots, representation }: &TypeLayout| TypeSchema {
            is_enum: *is_enum,
            fields: slots.iter().filter(|it| !it.is_retired).map(|it| it.field.clone()).collect(),
            open: *open,
            representation: representation.clone(),
        };
        self.0.iter().map(of).collect()
    }

    /// Returns the slots reachable from the document without passing through a retired field.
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

    /// Returns whether a value of this shape can contain a struct.
    pub(crate) fn holds_struct(&self, shape: &Shape) -> bool {
        self.reaches(shape, &|_, ty| !ty.is_enum)
    }

    /// Returns whether `shape` can contain a type for which `test(position, type)` is true.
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
    /// Returns whether reads omit the slot. In an open struct, a retired field is one more unknown key.
    pub(crate) fn hides(&self, slot: &Slot) -> bool {
        slot.is_retired && !self.open
    }

    pub(crate) fn named(&self, name: &str) -> Option<&Slot> {
        self.slots.iter().find(|slot| slot.field.name == name)
    }

    /// Returns the slot that matches `other` from another version: variants by name, fields by number.
    pub(crate) fn counterpart(&self, other: &Slot) -> Option<&Slot> {
        match self.is_enum {
            true => self.named(&other.field.name),
            false => self.slots.iter().find(|slot| slot.number == other.number),
        }
    }
}
