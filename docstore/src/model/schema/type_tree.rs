//! A shape together with the structs and enums that it refers to, copied out of its schema.
//!
//! An index stores a type tree if its keys depend on more than one type, as the keys of an enum do. The
//! tree holds only what affects a key, so equal trees produce equal keys.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::serde_info::SerdeInfo;
use super::shape::{FieldSchema, Representation, Shape, TypeSchema};
use crate::model::comparison::Comparison;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "TreeData", into = "TreeData")]
pub(crate) struct TypeTree(Arc<TreeData>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct TreeData {
    root: Shape,
    types: Vec<TypeSchema>,
}

impl TypeTree {
    pub(crate) fn of(shape: &Shape, types: &[TypeSchema]) -> Self {
        let mut copier = Copier { source: types, copied: Vec::new(), types: Vec::new() };
        let root = copier.shape(shape);
        TreeData { root, types: copier.types }.into()
    }

    /// Returns the tree, or `None` if every value in it is compared by its stored form.
    pub(crate) fn if_needed(shape: &Shape, types: &[TypeSchema]) -> Option<Self> {
        let (mut pending, mut visited) = (vec![shape], Vec::new());
        while let Some(part) = pending.pop() {
            pending.extend(part.parts());
            let owner = if let Shape::Type(position) = part { types.get(*position) } else { None };
            if part.has_semantic_order() && *part != Shape::Compared(Comparison::Uuid)
                || owner.is_some_and(|owner| owner.representation.is_derived)
            {
                return Some(Self::of(shape, types));
            }
            if let Some(owner) = owner.filter(|_| !visited.contains(&part)) {
                visited.push(part);
                pending.extend(owner.fields.iter().map(|field| &field.shape));
                pending.extend(&owner.representation.flattened);
            }
        }
        None
    }

    /// Returns the tree of an enum with the single tagged variant `name`, which may hold anything.
    pub(crate) fn of_variant(name: &str, tag: Option<String>) -> Self {
        let fields = vec![FieldSchema::new(name, Shape::Any)];
        let representation = Representation { tag, ..Default::default() };
        let owner = TypeSchema { is_enum: true, fields, open: false, representation };
        TreeData { root: Shape::Type(0), types: vec![owner] }.into()
    }

    pub(crate) fn root(&self) -> &Shape {
        &self.0.root
    }

    pub(crate) fn types(&self) -> &[TypeSchema] {
        &self.0.types
    }
}

impl From<TreeData> for TypeTree {
    fn from(data: TreeData) -> Self {
        Self(Arc::new(data))
    }
}

impl From<TypeTree> for TreeData {
    fn from(tree: TypeTree) -> Self {
        Arc::unwrap_or_clone(tree.0)
    }
}

struct Copier<'a> {
    source: &'a [TypeSchema],
    /// For each of `types`, its position in `source`.
    copied: Vec<usize>,
    types: Vec<TypeSchema>,
}

impl Copier<'_> {
    fn shape(&mut self, shape: &Shape) -> Shape {
        let &Shape::Type(old) = shape else { return shape.with_parts(|_, part| self.shape(part)) };
        if let Some(known) = self.copied.iter().position(|&other| other == old) {
            return Shape::Type(known);
        }
        let Some(owner) = self.source.get(old) else { return Shape::Any };
        let position = self.types.len();
        self.copied.push(old);
        self.types.push(TypeSchema::default());
        let fields = owner.fields.iter().map(|field| self.field(field)).collect();
        let Representation { is_derived, tag, flattened, .. } = &owner.representation;
        let representation = Representation {
            is_derived: *is_derived,
            tag: tag.clone(),
            flattened: flattened.iter().map(|shape| self.shape(shape)).collect(),
            ..Representation::default()
        };
        self.types[position] = TypeSchema { fields, representation, ..*owner };
        Shape::Type(position)
    }

    fn field(&mut self, field: &FieldSchema) -> FieldSchema {
        let SerdeInfo { optional, foreign, has_default, untagged, .. } = field.serde;
        FieldSchema {
            default: field.default.clone(),
            serde: SerdeInfo { optional, foreign, has_default, untagged, ..SerdeInfo::default() },
            ..FieldSchema::new(&field.name, self.shape(&field.shape))
        }
    }
}
