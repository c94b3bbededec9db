//! Builds keys for tuples, maps, structs and enums, whose parts each have their own collation.
//!
//! An enum with our derive sorts by the position of its variant, and then by its content. A struct sorts
//! by its fields in declaration order.

use super::order::{self, Collation};
use super::variants::TypeContext;
use crate::model::codec::{Damaged, List, MAX_DEPTH, Map, MapEntries, Names, Value};
use crate::model::key;
use crate::model::schema::{FieldSchema, Shape, TypeSchema, TypeTree};

/// Appends the key of a value of the tree's shape, a list of such values, or one element of such a
/// tuple.
pub(super) fn push_by_tree(
    out: &mut Vec<u8>,
    value: Value<'_>,
    tree: &TypeTree,
    names: &Names,
    depth: usize,
) -> Result<(), Damaged> {
    let (types, root) = (TypeContext { types: tree.types(), names }, tree.root());
    match (value, root) {
        (Value::List(mut list), _) if depth < MAX_DEPTH && !types.fits(value, root)? => {
            out.push(key::LIST);
            while let Some(element) = list.next()? {
                push_by_tree(out, element, tree, names, depth + 1)?;
            }
            out.push(key::END);
            Ok(())
        }
        (Value::List(_), _) => types.push_key(out, value, root, depth),
        (_, Shape::Tuple(parts)) => {
            let part = parts.iter().find(|part| matches!(types.fits(value, part), Ok(true)));
            types.push_key(out, value, part.unwrap_or(&Shape::Any), depth)
        }
        _ => types.push_key(out, value, root, depth),
    }
}

impl<'a> TypeContext<'a> {
    /// Appends the key of a value that has exactly this shape.
    pub(crate) fn push_key(
        &self,
        out: &mut Vec<u8>,
        value: Value<'_>,
        shape: &Shape,
        depth: usize,
    ) -> Result<(), Damaged> {
        // An enum adds a level to the key that the value may not have.
        if depth > 2 * MAX_DEPTH {
            return Err(Damaged);
        }
        let shape = shape.required();
        let owner = self.get(shape).filter(|_| !value.is_null());
        match (shape, value, owner) {
            (Shape::List(_) | Shape::Tuple(_), Value::List(list), _) => {
                self.push_list_prefix(out, list, shape, depth)?;
            }
            (Shape::Map(keys, values), Value::Map(map), _) => {
                out.push(key::MAP);
                self.push_entries(out, map, depth, keys, &|_| Some(values))?;
            }
            (.., Some(owner)) if owner.representation.is_derived => {
                let Some(variant) = self.variant_of(owner, value)? else {
                    return self.push_key(out, value, &Shape::Any, depth);
                };
                push_variant_start(out, variant.position);
                let shape = &variant.schema.shape;
                match (self.get(shape), variant.content) {
                    _ if self.is_empty_variant(variant.schema) => {}
                    // The tag is a key of the map, although it is not a field of the content.
                    (Some(content), Value::Map(map)) if !content.is_enum => {
                        let is_nested = owner.representation.nests(variant.schema);
                        self.push_fields(out, if is_nested { content } else { owner }, map, depth)?;
                    }
                    (_, content) => self.push_key(out, content, shape, depth + 1)?,
                }
            }
            (_, Value::Map(map), Some(owner)) => {
                out.push(key::MAP);
                self.push_fields(out, owner, map, depth)?;
            }
            _ => return order::push(out, value, &Collation::of_scalar(shape), self.names, 0),
        }
        out.push(key::END);
        Ok(())
    }

    /// Appends the key prefix shared by all lists that start with these elements.
    pub(crate) fn push_list_prefix(
        &self,
        out: &mut Vec<u8>,
        mut list: List<'_>,
        shape: &Shape,
        depth: usize,
    ) -> Result<(), Damaged> {
        out.push(key::LIST);
        let (parts, mut position) = (shape.required().parts(), 0);
        while let Some(element) = list.next()? {
            let part = parts.get(position).or(parts.last()).unwrap_or(&&Shape::Any);
            self.push_key(out, element, part, depth + 1)?;
            position += 1;
        }
        Ok(())
    }

    /// Returns whether the variant holds no data, so that all its values are equal.
    pub(crate) fn is_empty_variant(&self, variant: &FieldSchema) -> bool {
        let is_empty =
            |owner: &TypeSchema| !(owner.is_enum || owner.open) && owner.fields.is_empty();
        variant.shape == Shape::Unit
            || matches!(variant.shape, Shape::Type(_))
                && self.get(&variant.shape).is_some_and(is_empty)
    }

    /// Appends the tags, then the known fields in declaration order, and then the other entries.
    fn push_fields(
        &self,
        out: &mut Vec<u8>,
        owner: &'a TypeSchema,
        map: Map<'_>,
        depth: usize,
    ) -> Result<(), Damaged> {
        let members = self.members(owner, map)?;
        let get = |name: &str| map.get(name, self.names.token(name));
        for (_, variant) in &members.tags {
            self.push_key(out, Value::Text(variant.name.as_bytes()), &Shape::Any, depth)?;
        }
        // A foreign enum sorts by the name of its variant, which is the map's only key.
        let is_foreign_enum = owner.is_enum && !owner.representation.is_derived;
        let fields = if is_foreign_enum { &[][..] } else { &members.fields };
        for field in fields {
            let value = match (get(&field.name)?, &field.default) {
                (Some(value), _) => value,
                (None, Some(default)) => default.value()?,
                (None, None) => Value::NULL,
            };
            self.push_key(out, value, &field.shape, depth + 1)?;
        }
        self.push_entries(out, map, depth, &Shape::Any, &|key| {
            let field = members.fields.iter().find(|field| key.is_named(&field.name));
            match field {
                _ if members.tags.iter().any(|(tag, _)| key.is_named(tag)) => None,
                Some(field) => fields.is_empty().then_some(&field.shape),
                None => Some(&Shape::Any),
            }
        })
    }

    /// Appends the entries in sorted order, except nulls and those for which `shape_at` returns `None`.
    fn push_entries<'s>(
        &self,
        out: &mut Vec<u8>,
        map: Map<'_>,
        depth: usize,
        keys: &Shape,
        shape_at: &dyn Fn(Value<'_>) -> Option<&'s Shape>,
    ) -> Result<(), Damaged> {
        let mut entries = Vec::new();
        for (key, value) in MapEntries::of(map, self.names)?.entries {
            if let Some(shape) = shape_at(key).filter(|_| !value.is_null()) {
                let mut entry = Vec::new();
                self.push_key(&mut entry, key, keys, depth + 1)?;
                self.push_key(&mut entry, value, shape, depth + 1)?;
                entries.push(entry);
            }
        }
        entries.sort_unstable();
        out.extend(entries.into_iter().flatten());
        Ok(())
    }
}

/// Appends the key prefix shared by all values of the variant at this position.
pub(crate) fn push_variant_start(out: &mut Vec<u8>, position: usize) {
    out.push(key::VARIANT);
    key::push_integer(out, false, position as u128);
}
