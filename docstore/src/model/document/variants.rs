//! Tells which variant of an enum a stored value is, from the schema alone.
//!
//! A tagged variant has its name in the value. An untagged one is found as serde would find it: it
//! is the first whose shape the value has.

use super::decimal::Decimal;
use super::text_formats::{address_order, uuid, version_order};
use super::time::{Times, nanoseconds};
use crate::id::Id;
use crate::model::codec::{Damaged, MAX_DEPTH, Map, Names, Value};
use crate::model::schema::{Comparison, FieldSchema, Shape, TUPLE_LIMIT, TypeSchema};

/// An untagged enum may hold another with no level of nesting between them. A damaged schema may
/// do so without end.
const MAX_STEPS: usize = 4 * MAX_DEPTH;

/// The types that a `Shape::Type` refers to, and the name table of the values.
#[derive(Clone, Copy)]
pub(crate) struct Types<'a> {
    pub(crate) types: &'a [TypeSchema],
    pub(crate) names: &'a Names,
}

/// The variant that a value is.
pub(crate) struct Variant<'a, 'v> {
    /// Its position in the enum.
    pub(crate) rank: usize,
    pub(crate) schema: &'a FieldSchema,
    /// The value itself, unless the content lies under the variant's name.
    pub(crate) content: Value<'v>,
}

/// The keys that one stored map may have: the fields of a struct, and those of the variants that
/// share the map with it.
#[derive(Default)]
pub(crate) struct Members<'a> {
    /// A variant whose content lies under its name counts as a field.
    pub(crate) fields: Vec<&'a FieldSchema>,
    /// The key of each tag, and the variant that it names.
    pub(crate) tags: Vec<(&'a str, &'a FieldSchema)>,
    /// It may have other keys too.
    pub(crate) open: bool,
    /// An enum of which the map is no variant.
    pub(crate) unmatched: Option<&'a TypeSchema>,
}

impl<'a> Types<'a> {
    pub(crate) fn get(&self, shape: &Shape) -> Option<&'a TypeSchema> {
        shape.definition(self.types)
    }

    pub(crate) fn variant_of<'v>(
        &self,
        owner: &'a TypeSchema,
        value: Value<'v>,
    ) -> Result<Option<Variant<'a, 'v>>, Damaged>
    where
        'a: 'v,
    {
        // A text that is not what its shape stands for is still that shape, if nothing fits better.
        match (Matcher { types: *self, is_strict: true }).variant(owner, value, 0)? {
            None => Matcher { types: *self, is_strict: false }.variant(owner, value, 0),
            found => Ok(found),
        }
    }

    /// Whether a type of this shape could read the value.
    pub(crate) fn fits(&self, value: Value<'_>, shape: &Shape) -> Result<bool, Damaged> {
        Matcher { types: *self, is_strict: false }.fits(value, shape, 0)
    }

    /// Those of a map that holds a value of the struct or enum `owner`.
    pub(crate) fn members(
        &self,
        owner: &'a TypeSchema,
        map: Map<'_>,
    ) -> Result<Members<'a>, Damaged> {
        let (mut members, mut open) = (Members::default(), vec![(owner, true)]);
        for _ in 0..MAX_STEPS {
            let Some((owner, is_required)) = open.pop() else { return Ok(members) };
            if !owner.is_enum {
                members.fields.extend(&owner.fields);
                members.open |= owner.open;
                open.extend(owner.representation.flattened.iter().filter_map(|shape| {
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
                    let tag =
                        owner.representation.tag.as_deref().filter(|_| !variant.serde.untagged);
                    members.tags.extend(tag.map(|tag| (tag, variant)));
                    match self.get(&variant.shape) {
                        Some(content) => open.push((content, true)),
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
    types: Types<'a>,
    /// A text must spell what its shape stands for, and a field whose default is unknown must be there.
    is_strict: bool,
}

impl<'a> Matcher<'a> {
    fn variant<'v>(
        &self,
        owner: &'a TypeSchema,
        value: Value<'v>,
        steps: usize,
    ) -> Result<Option<Variant<'a, 'v>>, Damaged>
    where
        'a: 'v,
    {
        if let Some(variant) = self.tagged(owner, value)? {
            return Ok(Some(variant));
        }
        // Of structs that fit, the one that leaves the fewest keys unread is the one that was
        // written, and the one that serde finds under `deny_unknown_fields`.
        let mut best: Option<(usize, Variant<'a, 'v>)> = None;
        for (rank, schema) in owner.fields.iter().enumerate().filter(|(_, it)| it.serde.untagged) {
            if self.fits(value, &schema.shape, steps + 1)? {
                let unread = self.unread_keys(value, &schema.shape)?;
                if best.as_ref().is_none_or(|(fewest, _)| unread < *fewest) {
                    best = Some((unread, Variant { rank, schema, content: value }));
                }
                if unread == 0 {
                    break;
                }
            }
        }
        Ok(best.map(|(_, variant)| variant))
    }

    fn tagged<'v>(
        &self,
        owner: &'a TypeSchema,
        value: Value<'v>,
    ) -> Result<Option<Variant<'a, 'v>>, Damaged>
    where
        'a: 'v,
    {
        let names = self.types.names;
        let named = |name: Value<'_>, content| {
            let is_it = |(_, it): &(_, &FieldSchema)| {
                let mut all = [&it.name].into_iter().chain(&it.renamed_from);
                !it.serde.untagged && all.any(|own| name.is_named(own))
            };
            let mut variants = owner.fields.iter().enumerate();
            let own = variants.clone().find(|it| is_it(it) && name.is_named(&it.1.name));
            let (rank, schema) = own.or_else(|| variants.find(is_it))?;
            Some(Variant { rank, schema, content })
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

    fn unread_keys(&self, value: Value<'_>, shape: &Shape) -> Result<usize, Damaged> {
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
        // A missing field is looked for first, which spares going into the others.
        let mut found = Vec::with_capacity(owner.fields.len());
        for field @ FieldSchema { name, serde, .. } in &owner.fields {
            match map.get(name, self.types.names.token(name))? {
                Some(value) => found.push((value, &field.shape)),
                None if serde.optional || serde.has_default || serde.foreign && !self.is_strict => {
                }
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
            (Shape::Id, Value::Text(text)) => {
                str::from_utf8(text).ok().and_then(Id::parse).is_some()
            }
            (Shape::Time | Shape::Compared(_), Value::Text(_)) if !self.is_strict => true,
            (Shape::Time, _) => nanoseconds(value, names, Times::Instants).is_some(),
            (Shape::Decimal | Shape::BigDecimal, _) => Decimal::of(value, names).is_some(),
            (Shape::Compared(comparison), Value::Text(text)) => match comparison {
                Comparison::Number => Decimal::parse(text).is_some(),
                Comparison::Time => nanoseconds(value, names, Times::All).is_some(),
                Comparison::Version => version_order(text).is_some(),
                Comparison::Address => address_order(text).is_some(),
                Comparison::Uuid => uuid(text).is_some(),
            },
            _ => false,
        }
    }
}
