//! Determines which variant of an enum a stored value is, from the schema alone.
//!
//! A tagged variant has its name in the value. An untagged variant is found as serde would find it: by
//! trying the shape of each variant in order.

use super::decimal::ExactDecimal;
use super::text_formats::{address_key, uuid, version_key};
use super::time::{TimeKinds, nanoseconds};
use crate::id::Id;
use crate::model::codec::{Damaged, MAX_DEPTH, Map, Names, Value};
use crate::model::comparison::Comparison;
use crate::model::schema::{FieldSchema, Shape, TUPLE_LIMIT, TypeSchema};

/// Bounds recursion. An untagged enum may hold another without a level of nesting in the value, and in a
/// damaged schema such a chain may be endless.
const MAX_STEPS: usize = 4 * MAX_DEPTH;

/// The types that a `Shape::Type` refers to, and the name table of the values.
#[derive(Clone, Copy)]
pub(crate) struct TypeContext<'a> {
    pub(crate) types: &'a [TypeSchema],
    pub(crate) names: &'a Names,
}

/// The variant that a stored value matches.
pub(crate) struct VariantMatch<'a, 'v> {
    /// The variant's position in the enum.
    pub(crate) position: usize,
    pub(crate) schema: &'a FieldSchema,
    /// The value itself, unless the content is nested under the variant's name.
    pub(crate) content: Value<'v>,
}

/// The keys that one stored map may have: the fields of a struct, and those of the variants that
/// share the map with it.
#[derive(Default)]
pub(crate) struct Members<'a> {
    /// The fields. A variant whose content is nested under its name counts as one.
    pub(crate) fields: Vec<&'a FieldSchema>,
    /// The key of each tag, and the variant that it names.
    pub(crate) tags: Vec<(&'a str, &'a FieldSchema)>,
    /// Whether the map may have other keys too.
    pub(crate) open: bool,
    /// A required enum none of whose variants matches the map.
    pub(crate) unmatched: Option<&'a TypeSchema>,
}

impl<'a> TypeContext<'a> {
    pub(crate) fn get(&self, shape: &Shape) -> Option<&'a TypeSchema> {
        shape.definition(self.types)
    }

    pub(crate) fn variant_of<'v>(
        &self,
        owner: &'a TypeSchema,
        value: Value<'v>,
    ) -> Result<Option<VariantMatch<'a, 'v>>, Damaged>
    where
        'a: 'v,
    {
        // If no variant matches strictly, accept text that does not parse as its shape says.
        match (Matcher { types: *self, is_strict: true }).variant(owner, value, 0)? {
            None => Matcher { types: *self, is_strict: false }.variant(owner, value, 0),
            found => Ok(found),
        }
    }

    /// Returns whether a type of this shape could read the value.
    pub(crate) fn fits(&self, value: Value<'_>, shape: &Shape) -> Result<bool, Damaged> {
        Matcher { types: *self, is_strict: false }.fits(value, shape, 0)
    }

    /// Returns the keys that `map` may have as a value of the struct or enum `owner`.
    pub(crate) fn members(
        &self,
        owner: &'a TypeSchema,
        map: Map<'_>,
    ) -> Result<Members<'a>, Damaged> {
        let (mut members, mut pending) = (Members::default(), vec![(owner, true)]);
        for _ in 0..MAX_STEPS {
            let Some((owner, is_required)) = pending.pop() else { return Ok(members) };
            if !owner.is_enum {
                members.fields.extend(&owner.fields);
                members.open |= owner.open;
                pending.extend(owner.representation.flattened.iter().filter_map(|shape| {
                    Some((self.get(shape)?, !matches!(shape, Shape::Option(_))))
                }));
                continue;
            }
            match self.variant_of(owner, Value::Map(map))?.map(|variant| variant.schema) {
                None => members.unmatched = members.unmatched.or(is_required.then_some(owner)),
                Some(variant) if owner.representation.nests(variant) => {
                    members.fields.push(variant)
                }
                Some(variant) => {
                    let tag = owner.representation.tag.as_deref().map(|tag| (tag, variant));
                    members.tags.extend(tag.filter(|_| !variant.serde.untagged));
                    match self.get(&variant.shape) {
                        Some(content) => pending.push((content, true)),
                        None => members.open = true,
                    }
                }
            }
        }
        Err(Damaged)
    }
}

#[derive(Clone, Copy)]
struct Matcher<'a> {
    types: TypeContext<'a>,
    /// Whether text must parse as its shape says, and a field with an unknown default must be present.
    is_strict: bool,
}

impl<'a> Matcher<'a> {
    fn variant<'s>(
        &self,
        owner: &'s TypeSchema,
        value: Value<'a>,
        steps: usize,
    ) -> Result<Option<VariantMatch<'s, 'a>>, Damaged> {
        if let Some(variant) = self.tagged(owner, value)? {
            return Ok(Some(variant));
        }
        // Of the structs that fit, the one with the fewest unknown keys is the one that was written.
        // serde picks the same one under `deny_unknown_fields`.
        let mut best: Option<(usize, VariantMatch<'s, 'a>)> = None;
        for (position, schema) in owner.fields.iter().enumerate() {
            if schema.serde.untagged && self.fits(value, &schema.shape, steps + 1)? {
                let unknown = self.unknown_keys(value, &schema.shape)?;
                if best.as_ref().is_none_or(|(fewest, _)| unknown < *fewest) {
                    best = Some((unknown, VariantMatch { position, schema, content: value }));
                }
                if unknown == 0 {
                    break;
                }
            }
        }
        Ok(best.map(|(_, variant)| variant))
    }

    fn tagged<'s>(
        &self,
        owner: &'s TypeSchema,
        value: Value<'a>,
    ) -> Result<Option<VariantMatch<'s, 'a>>, Damaged> {
        let names = self.types.names;
        let named = |name: Value<'_>, content| {
            let has_name = |(_, it): &(_, &FieldSchema)| {
                let mut all = [&it.name].into_iter().chain(&it.renamed_from);
                !it.serde.untagged && all.any(|own| name.is_named(own))
            };
            let mut variants = owner.fields.iter().enumerate();
            let own = variants.clone().find(|it| has_name(it) && name.is_named(&it.1.name));
            let (position, schema) = own.or_else(|| variants.find(has_name))?;
            Some(VariantMatch { position, schema, content })
        };
        Ok(match (&owner.representation.tag, value) {
            (Some(tag), Value::Map(map)) => {
                map.get(tag, names.token(tag))?.and_then(|name| named(name, value))
            }
            (None, Value::Text(_)) => named(value, Value::NULL),
            // Where the enum is flattened, the map has other keys too.
            (None, Value::Map(mut map)) => loop {
                let Some(key) = map.next_key(names)? else { break None };
                if let Some(variant) = named(key.value(), map.next_value()?) {
                    break Some(variant);
                }
            },
            _ => None,
        })
    }

    fn unknown_keys(&self, value: Value<'_>, shape: &Shape) -> Result<usize, Damaged> {
        let owner = self.types.get(shape).filter(|owner| !owner.is_enum && !owner.open);
        let (Some(owner), Value::Map(mut map)) = (owner, value) else { return Ok(0) };
        let mut count = 0;
        while let Some(key) = map.next_key(self.types.names)? {
            map.next_value()?;
            count += usize::from(owner.fields.iter().all(|it| !key.value().is_named(&it.name)));
        }
        Ok(count)
    }

    fn fits(&self, value: Value<'_>, shape: &Shape, steps: usize) -> Result<bool, Damaged> {
        if steps > MAX_STEPS {
            return Err(Damaged);
        }
        let (names, inner) = (self.types.names, |value, shape| self.fits(value, shape, steps + 1));
        Ok(match (shape, value) {
            (Shape::Any, _) | (Shape::Option(_) | Shape::Unit, Value::Null(_)) => true,
            (Shape::Option(shape), _) => inner(value, shape)?,
            (Shape::List(_) | Shape::Tuple(_), Value::List(mut list)) => {
                let (parts, mut len) = (shape.parts(), 0);
                while let Some(element) = list.next()? {
                    if !inner(element, parts.get(len).or(parts.last()).unwrap_or(&&Shape::Any))? {
                        return Ok(false);
                    }
                    len += 1;
                }
                matches!(shape, Shape::List(_)) || len.min(TUPLE_LIMIT) == parts.len()
            }
            (Shape::Map(_, values), Value::Map(mut map)) => {
                while map.next_key(names)?.is_some() {
                    if !inner(map.next_value()?, values)? {
                        return Ok(false);
                    }
                }
                true
            }
            (Shape::Type(_), _) => match (self.types.get(shape), value) {
                (Some(owner), _) if owner.is_enum => {
                    self.variant(owner, value, steps + 1)?.is_some()
                }
                (Some(owner), Value::Map(map)) => self.has_fields(owner, map, steps)?,
                _ => false,
            },
            _ => self.is_scalar(value, shape),
        })
    }

    fn has_fields(&self, owner: &TypeSchema, map: Map<'_>, steps: usize) -> Result<bool, Damaged> {
        // Look for a missing field first, which saves descending into the others.
        let mut found = Vec::with_capacity(owner.fields.len());
        for field @ FieldSchema { name, serde, .. } in &owner.fields {
            match map.get(name, self.types.names.token(name))? {
                Some(value) => found.push((value, &field.shape)),
                None if serde.optional || serde.has_default => {}
                None if serde.foreign && !self.is_strict => {}
                None => return Ok(false),
            }
        }
        for (value, shape) in found {
            if !self.fits(value, shape, steps + 1)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn is_scalar(&self, value: Value<'_>, shape: &Shape) -> bool {
        let names = self.types.names;
        match (shape, value) {
            (Shape::Bool, Value::Bool(_))
            | (Shape::Text | Shape::Id, Value::Id(_))
            | (Shape::Text, Value::Text(_))
            | (Shape::Bytes, Value::Bytes(_))
            | (Shape::Float(_), Value::F32(_) | Value::F64(_)) => true,
            (Shape::Float(_), _) => value.integer_parts().is_some(),
            (Shape::Unsigned(_) | Shape::Signed(_), _) => {
                value.integer_parts().is_some_and(|parts| shape.holds_integer(parts))
            }
            (Shape::Id, Value::Text(id)) => str::from_utf8(id).ok().and_then(Id::parse).is_some(),
            (Shape::Time | Shape::Compared(_), Value::Text(_)) if !self.is_strict => true,
            (Shape::Time, _) => nanoseconds(value, names, TimeKinds::Instants).is_some(),
            (Shape::Decimal | Shape::BigDecimal, _) => ExactDecimal::of(value, names).is_some(),
            (Shape::Compared(comparison), Value::Text(text)) => match comparison {
                Comparison::Number => ExactDecimal::parse(text).is_some(),
                Comparison::Time => nanoseconds(value, names, TimeKinds::All).is_some(),
                Comparison::Version => version_key(text).is_some(),
                Comparison::Address => address_key(text).is_some(),
                Comparison::Uuid => uuid(text).is_some(),
            },
            _ => false,
        }
    }
}
