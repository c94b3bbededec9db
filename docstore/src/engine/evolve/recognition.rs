//! Reconciles two schemas of the same struct, produced by builds that recognise different field types.
//!
//! A later docstore knows more about a type than format 1 recorded, and a later compiler or crate may
//! name a type so that docstore fails to recognise it. Neither is a change to the struct.

use crate::engine::Snapshot;
use crate::model::schema::{FieldSchema, ProbeFindings, Schema, Shape};

/// Applies `keep_comparisons` with the collection stored under the schema's name or a former name.
pub(crate) fn keep_stored_comparisons(snapshot: &Snapshot, new: &mut Schema) {
    let find = |name: &String| snapshot.catalog.find(name);
    if let Some(stored) = find(&new.collection).or_else(|| new.renamed_from.iter().find_map(find)) {
        keep_comparisons(&stored.schema, new);
    }
}

/// Makes each field whose type is not recognised any more compare as it does in `stored`. A field that
/// has become a plain `String` or JSON, or is marked `compare`, is taken as declared.
pub(super) fn keep_comparisons(stored: &Schema, new: &mut Schema) {
    for_each_pair(stored, new, &mut |old, new| {
        if new.has_own_type.0 && !(old.serde.declares_comparison || new.serde.declares_comparison) {
            replace_parts(&old.shape, &mut new.shape, &|old, new| {
                old.has_semantic_order() && matches!(new, Shape::Text | Shape::Any)
            });
        }
    });
}

/// Returns `new` without the details that `old` may lack only because format 1 did not record them. The
/// result equals `old` if both describe the same struct.
pub(crate) fn as_in_format_1(old: &Schema, new: &Schema) -> Schema {
    let (mut new, mut is_same) = (new.clone(), true);
    let pairs = for_each_pair(old, &mut new, &mut |old, new| {
        let is_known = |name: &String| new.serde.parsed_as.contains(name);
        let has_same_types = old.serde.parsed_as.iter().all(is_known);
        let was_partly_unknown = has_unknown_part(&old.shape, !old.serde.parsed_as.is_empty());
        if has_same_types && was_partly_unknown {
            new.serde.parsed_as.clone_from(&old.serde.parsed_as);
            new.serde.tags.clone_from(&old.serde.tags);
        }
        if old.serde.parsed_as == new.serde.parsed_as && !new.serde.declares_comparison {
            replace_parts(&old.shape, &mut new.shape, &|old, new| match old {
                Shape::Any if was_partly_unknown => true,
                _ => matches!(old, Shape::Text | Shape::Any) && new.has_semantic_order(),
            });
        }
        if old.serde.findings == ProbeFindings::default() {
            new.serde.findings = ProbeFindings::default();
        }
        is_same &= old.name == new.name;
    });
    // Types that were unknown have shifted the positions of the others.
    let position = |at: usize| pairs.iter().find(|pair| pair.1 == at).map_or(usize::MAX, |it| it.0);
    let mut types = old.types.clone();
    for &(from, to) in &pairs {
        types[from] = new.types[to].clone();
        types[from].fields.iter_mut().for_each(|it| it.shape = renumbered(&it.shape, &position));
        if old.types[from].representation.outline.is_empty() {
            types[from].representation.outline.clear();
        }
    }
    if is_same { Schema { types, ..new } } else { new }
}

/// Returns whether format 1 left part of the shape unknown, as it did after a key or element for which
/// it could not make a sample value. `is_parsed` means that any text or number may be such a value.
fn has_unknown_part(shape: &Shape, is_parsed: bool) -> bool {
    let parts = shape.parts();
    let lacks_sample = |part: &Shape| {
        is_parsed || matches!(part, Shape::Type(_) | Shape::Tuple(_) | Shape::Bytes | Shape::Any)
    };
    parts.windows(2).any(|pair| lacks_sample(pair[0]) && *pair[1] == Shape::Any)
        || parts.iter().any(|part| has_unknown_part(part, is_parsed))
}

fn renumbered(shape: &Shape, position: &dyn Fn(usize) -> usize) -> Shape {
    match shape {
        Shape::Type(at) => Shape::Type(position(*at)),
        _ => shape.with_parts(|_, part| renumbered(part, position)),
    }
}

/// Replaces each part of `new` with the corresponding part of `old`, wherever `is_replaced` is true.
fn replace_parts(old: &Shape, new: &mut Shape, is_replaced: &dyn Fn(&Shape, &Shape) -> bool) {
    *new = match (old, &*new) {
        (old, new) if is_replaced(old, new) => old.clone(),
        (old, new) => new.with_parts(|at, part| {
            let mut part = part.clone();
            let source = match (old, new) {
                (Shape::Option(inner), Shape::Option(_)) => Some(&**inner),
                (_, Shape::Option(_)) => Some(old),
                _ => old.part(at),
            };
            source.into_iter().for_each(|source| replace_parts(source, &mut part, is_replaced));
            part
        }),
    };
}

/// Calls `visit` for each field of `new` and the field of `old` that has its name or a former name.
/// Returns the old and new positions of the types that were paired.
fn for_each_pair(
    old: &Schema,
    new: &mut Schema,
    visit: &mut dyn FnMut(&FieldSchema, &mut FieldSchema),
) -> Vec<(usize, usize)> {
    let (mut pending, mut paired) = (vec![(Shape::Type(0), Shape::Type(0))], Vec::new());
    while let Some((from, to)) = pending.pop() {
        let (&Shape::Type(from), &Shape::Type(to)) = (from.required(), to.required()) else {
            let parts = from.required().parts().into_iter().zip(to.required().parts());
            pending.extend(parts.map(|(old, new)| (old.clone(), new.clone())));
            continue;
        };
        let types = old.types.get(from).zip(new.types.get_mut(to));
        let Some((before, now)) = types.filter(|_| !paired.contains(&(from, to))) else { continue };
        paired.push((from, to));
        let flattened = before.representation.flattened.iter().zip(&now.representation.flattened);
        pending.extend(flattened.map(|(old, new)| (old.clone(), new.clone())));
        for field in &mut now.fields {
            let named = |name: &String| before.fields.iter().find(|old| old.name == *name);
            let source = [&field.name].into_iter().chain(&field.renamed_from).find_map(named);
            if let Some(source) = source {
                visit(source, field);
                pending.push((source.shape.clone(), field.shape.clone()));
            }
        }
    }
    paired
}
