//! Where the steps of a path lead inside enums.
//!
//! The content of a variant lies under the variant's name, or else it *shares* the enum's own
//! place, as that of an internally tagged or untagged variant does. A flattened enum in turn
//! shares the place of the struct around it.

use crate::model::codec::Literal;
use crate::model::path::Step;
use crate::model::schema::{FieldSchema, Shape, TypeSchema};

/// A key that a struct or an enum has without regard to any variant that shares its place.
pub(super) struct OwnKey<'s> {
    pub(super) shape: &'s Shape,
    pub(super) default: Option<&'s Literal>,
    pub(super) may_miss: bool,
}

/// The type itself if it is an enum, and the enums that are flattened into it.
fn enums<'s>(
    owner: &'s TypeSchema,
    types: &'s [TypeSchema],
) -> impl Iterator<Item = &'s TypeSchema> {
    let flattened =
        owner.representation.flattened.iter().filter_map(|shape| shape.definition(types));
    owner.is_enum.then_some(owner).into_iter().chain(flattened)
}

/// The variant of this name in the enum of this shape, or in one that is flattened into the struct
/// of this shape. The enum's shape and type come with it.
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

pub(super) fn sharing_variants<'s>(
    owner: &'s TypeSchema,
    types: &'s [TypeSchema],
) -> Vec<&'s FieldSchema> {
    let of =
        |owner: &'s TypeSchema| owner.fields.iter().filter(|it| !owner.representation.nests(it));
    enums(owner, types).flat_map(of).collect()
}

/// A field of the struct, a tag, or a variant whose content lies under its name.
pub(super) fn own_key<'s>(
    owner: &'s TypeSchema,
    step: &Step,
    types: &'s [TypeSchema],
) -> Option<OwnKey<'s>> {
    let name = step.name()?;
    if let Some(field) = owner.fields.iter().find(|it| !owner.is_enum && it.name == name) {
        return Some(OwnKey {
            shape: &field.shape,
            default: field.default.as_ref(),
            may_miss: false,
        });
    }
    enums(owner, types).find_map(|TypeSchema { fields, representation, .. }| {
        let variant = fields.iter().find(|it| it.name == name && representation.nests(it));
        let tag = (representation.tag.as_deref() == Some(name)).then_some(&Shape::Text);
        let shape = variant.map(|variant| &variant.shape).or(tag)?;
        Some(OwnKey { shape, default: None, may_miss: variant.is_some() })
    })
}

/// The keys that a value of this type may have, for a message.
pub(super) fn stored_names<'s>(owner: &'s TypeSchema, types: &'s [TypeSchema]) -> Vec<&'s str> {
    let own = owner.fields.iter().filter(|it| !owner.is_enum || owner.representation.nests(it));
    let contents =
        sharing_variants(owner, types).into_iter().filter_map(|it| it.shape.definition(types));
    let mut names = Vec::from_iter(owner.representation.tag.as_deref());
    for field in own.chain(contents.flat_map(|content| &content.fields)) {
        names.extend((!names.contains(&&*field.name)).then_some(&*field.name));
    }
    names
}

/// The shapes that the steps can lead to from a value of this shape, in any of its variants.
pub(super) fn reachable<'s>(
    start: &'s Shape,
    steps: &[Step],
    types: &'s [TypeSchema],
) -> Vec<&'s Shape> {
    let mut shapes = vec![start];
    for step in steps {
        let (mut open, mut met) = (std::mem::take(&mut shapes), Vec::new());
        while let Some(shape) = open.pop() {
            if met.contains(&shape) {
                continue;
            }
            met.push(shape);
            match (shape.required(), step) {
                (Shape::Any, _) => shapes.push(&Shape::Any),
                (_, Step::AnyDepth {}) => {
                    shapes.push(shape);
                    open.extend(children(shape, types));
                }
                (list @ (Shape::List(_) | Shape::Tuple(_)), _) => match step {
                    Step::Position(at) | Step::Numbered(at) => shapes.extend(list.part(*at)),
                    Step::Elements {} => shapes.extend(list.parts()),
                    _ => open.extend(list.parts()),
                },
                (Shape::Map(_, values), _) => shapes.push(values),
                (shape, Step::AnyKey {}) => shapes.extend(children(shape, types)),
                (shape, Step::Variant(name)) => {
                    shapes.extend(find_variant(shape, name, types).map(
                        |(whole, owner, variant)| {
                            if owner.representation.nests(variant) { whole } else { &variant.shape }
                        },
                    ));
                }
                (shape, _) => {
                    let Some(owner) = shape.definition(types) else { continue };
                    let sharing = sharing_variants(owner, types);
                    match own_key(owner, step, types) {
                        Some(key) => shapes.push(key.shape),
                        None if owner.open && sharing.is_empty() => shapes.push(&Shape::Any),
                        None => open.extend(sharing.into_iter().map(|variant| &variant.shape)),
                    }
                }
            }
        }
    }
    shapes
}

/// Whether each value of this shape has a field at the end of the steps, whatever its variants.
pub(super) fn is_in_every_variant(shape: &Shape, steps: &[Step], types: &[TypeSchema]) -> bool {
    let (mut open, mut met) = (vec![(shape, 0)], Vec::new());
    while let Some((shape, taken)) = open.pop() {
        if taken == steps.len() || met.contains(&(shape, taken)) {
            continue;
        }
        met.push((shape, taken));
        let Some(owner) = shape.definition(types).filter(|_| shape == shape.required()) else {
            return false;
        };
        let variants = Vec::from_iter(enums(owner, types).flat_map(|it| &it.fields));
        let is_shared = variants.len() == sharing_variants(owner, types).len()
            && owner.representation.flattened.iter().all(|it| it == it.required());
        match own_key(owner, &steps[taken], types) {
            Some(key) if !key.may_miss => open.push((key.shape, taken + 1)),
            None if is_shared && !variants.is_empty() => {
                open.extend(variants.iter().map(|variant| (&variant.shape, taken)));
            }
            _ => return false,
        }
    }
    true
}

/// The shapes of all that a value of this shape holds directly.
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

/// A shape by which the values of both can be compared, if there is one. An unknown shape gives way
/// to a known one.
pub(super) fn common_shape<'s>(a: &'s Shape, b: &'s Shape) -> Option<&'s Shape> {
    match (a, b) {
        (Shape::Any, known) | (known, Shape::Any) => Some(known),
        (Shape::Option(_), _) => (a.required() == b.required()).then_some(a),
        _ => (a == b.required()).then_some(b),
    }
}
