//! Finds where the steps of a path lead inside enums.
//!
//! A variant's content is either nested under the variant's name, or *inline*: stored in the enum's own
//! place, as for an internally tagged or untagged variant. A flattened enum is inline in its struct.

use crate::model::codec::Literal;
use crate::model::path::Step;
use crate::model::schema::{FieldSchema, Shape, TypeSchema};

/// A key of a struct or an enum that does not belong to an inline variant.
pub(super) struct OwnKey<'s> {
    pub(super) shape: &'s Shape,
    pub(super) default: Option<&'s Literal>,
    pub(super) may_be_missing: bool,
}

/// Returns the type itself if it is an enum, and the enums that are flattened into it.
fn enums<'s>(
    owner: &'s TypeSchema,
    types: &'s [TypeSchema],
) -> impl Iterator<Item = &'s TypeSchema> {
    let flattened =
        owner.representation.flattened.iter().filter_map(|shape| shape.definition(types));
    owner.is_enum.then_some(owner).into_iter().chain(flattened)
}

/// Finds a variant by name in the enum of this shape, or in an enum flattened into the struct of this
/// shape. Returns the enum's shape, the enum's type and the variant.
pub(crate) fn find_variant<'s>(
    shape: &'s Shape,
    name: &str,
    types: &'s [TypeSchema],
) -> Option<(&'s Shape, &'s TypeSchema, &'s FieldSchema)> {
    let flattened = &shape.definition(types)?.representation.flattened;
    [shape].into_iter().chain(flattened).find_map(|shape| {
        let owner = shape.definition(types).filter(|owner| owner.is_enum)?;
        Some((shape.required(), owner, owner.fields.iter().find(|variant| variant.name == name)?))
    })
}

pub(super) fn inline_variants<'s>(
    owner: &'s TypeSchema,
    types: &'s [TypeSchema],
) -> Vec<&'s FieldSchema> {
    let of =
        |owner: &'s TypeSchema| owner.fields.iter().filter(|it| !owner.representation.nests(it));
    enums(owner, types).flat_map(of).collect()
}

/// Finds the struct field, enum tag or nested variant that the step names.
pub(super) fn own_key<'s>(
    owner: &'s TypeSchema,
    step: &Step,
    types: &'s [TypeSchema],
) -> Option<OwnKey<'s>> {
    let name = step.name()?;
    if let Some(field) = owner.fields.iter().find(|it| !owner.is_enum && it.name == name) {
        let FieldSchema { shape, default, .. } = field;
        return Some(OwnKey { shape, default: default.as_ref(), may_be_missing: false });
    }
    enums(owner, types).find_map(|TypeSchema { fields, representation, .. }| {
        let variant = fields.iter().find(|it| it.name == name && representation.nests(it));
        let tag = (representation.tag.as_deref() == Some(name)).then_some(&Shape::Text);
        let shape = variant.map(|variant| &variant.shape).or(tag)?;
        Some(OwnKey { shape, default: None, may_be_missing: variant.is_some() })
    })
}

/// Returns the keys that a value of this type may have, for an error message.
pub(super) fn stored_names<'s>(owner: &'s TypeSchema, types: &'s [TypeSchema]) -> Vec<&'s str> {
    let own = owner.fields.iter().filter(|it| !owner.is_enum || owner.representation.nests(it));
    let contents =
        inline_variants(owner, types).into_iter().filter_map(|it| it.shape.definition(types));
    let mut names = Vec::from_iter(owner.representation.tag.as_deref());
    for field in own.chain(contents.flat_map(|content| &content.fields)) {
        names.extend((!names.contains(&&*field.name)).then_some(&*field.name));
    }
    names
}

/// Returns the shapes that the steps can reach from `start`, through any variant.
pub(super) fn reachable<'s>(
    start: &'s Shape,
    steps: &[Step],
    types: &'s [TypeSchema],
) -> Vec<&'s Shape> {
    let mut shapes = vec![start];
    for step in steps {
        let (mut pending, mut visited) = (std::mem::take(&mut shapes), Vec::new());
        while let Some(shape) = pending.pop() {
            if visited.contains(&shape) {
                continue;
            }
            visited.push(shape);
            match (shape.required(), step) {
                (Shape::Any, _) => shapes.push(&Shape::Any),
                (_, Step::AnyDepth {}) => {
                    shapes.push(shape);
                    pending.extend(children(shape, types));
                }
                (list @ (Shape::List(_) | Shape::Tuple(_)), _) => match step {
                    Step::Position(at) | Step::Numbered(at) => shapes.extend(list.part(*at)),
                    Step::Elements {} => shapes.extend(list.parts()),
                    _ => pending.extend(list.parts()),
                },
                (Shape::Map(_, values), _) => shapes.push(values),
                (shape, Step::AnyKey {}) => shapes.extend(children(shape, types)),
                (shape, Step::Variant(name)) => {
                    if let Some((whole, owner, variant)) = find_variant(shape, name, types) {
                        let is_nested = owner.representation.nests(variant);
                        shapes.push(if is_nested { whole } else { &variant.shape });
                    }
                }
                (shape, _) => {
                    let Some(owner) = shape.definition(types) else { continue };
                    let inline = inline_variants(owner, types);
                    match own_key(owner, step, types) {
                        Some(key) => shapes.push(key.shape),
                        None if owner.open && inline.is_empty() => shapes.push(&Shape::Any),
                        None => pending.extend(inline.into_iter().map(|variant| &variant.shape)),
                    }
                }
            }
        }
    }
    shapes
}

/// Returns whether the steps reach a field in every value of this shape, whatever its variants.
pub(super) fn is_in_every_variant(shape: &Shape, steps: &[Step], types: &[TypeSchema]) -> bool {
    let (mut pending, mut visited) = (vec![(shape, 0)], Vec::new());
    while let Some((shape, taken)) = pending.pop() {
        if taken == steps.len() || visited.contains(&(shape, taken)) {
            continue;
        }
        visited.push((shape, taken));
        let Some(owner) = shape.definition(types).filter(|_| shape == shape.required()) else {
            return false;
        };
        let variants = Vec::from_iter(enums(owner, types).flat_map(|it| &it.fields));
        let all_inline = variants.len() == inline_variants(owner, types).len()
            && owner.representation.flattened.iter().all(|it| it == it.required());
        match own_key(owner, &steps[taken], types) {
            Some(key) if !key.may_be_missing => pending.push((key.shape, taken + 1)),
            None if all_inline && !variants.is_empty() => {
                pending.extend(variants.iter().map(|variant| (&variant.shape, taken)));
            }
            _ => return false,
        }
    }
    true
}

/// Returns the shapes of the values directly inside a value of this shape.
fn children<'s>(shape: &'s Shape, types: &'s [TypeSchema]) -> Vec<&'s Shape> {
    match (shape.required(), shape.definition(types)) {
        (Shape::Map(_, values), _) => vec![values],
        (_, Some(owner)) => {
            let fields = owner.fields.iter().map(|field| &field.shape);
            let others = owner.open.then_some(&Shape::Any);
            fields.chain(&owner.representation.flattened).chain(others).collect()
        }
        (shape, None) => shape.parts(),
    }
}

/// Returns a shape that can compare values of both shapes, if any. A known shape wins over `Any`.
pub(super) fn common_shape<'s>(a: &'s Shape, b: &'s Shape) -> Option<&'s Shape> {
    match (a, b) {
        (Shape::Any, known) | (known, Shape::Any) => Some(known),
        (Shape::Option(_), _) => (a.required() == b.required()).then_some(a),
        _ => (a == b.required()).then_some(b),
    }
}
