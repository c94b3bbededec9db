//! Brings values that came as JSON into the stored form of their shapes, and refuses those that
//! the collection's struct could not read. It undoes what `to_json` did to numbers, bytes and keys.

use std::cell::RefCell;

use serde::ser::{Error, Serialize, SerializeMap, SerializeSeq, Serializer};

use super::decimal::Decimal;
use super::time::{Times, nanoseconds};
use super::variants::{Members, Types, Variant};
use crate::id::Id;
use crate::model::codec::{
    Damaged, List, Literal, Map, MapEntries, Names, Replay, Value, describe,
};
use crate::model::schema::{FieldSchema, Rule, Schema, Shape, TUPLE_LIMIT, TypeSchema};

pub(crate) struct Conformer<'a> {
    schema: &'a Schema,
    names: &'a Names,
    /// The document that is replaced. A field that it has just so is taken as it is.
    old: Option<Map<'a>>,
    /// Keys that a struct lacks are the values of its removed fields.
    has_retired: bool,
    /// The way to the value at hand. After a failure, to the one at fault.
    path: RefCell<Vec<String>>,
}

/// Serialises as the conforming value.
struct Shaped<'a>(&'a Conformer<'a>, Value<'a>, &'a Shape);

impl<'a> Conformer<'a> {
    pub(crate) fn new(
        schema: &'a Schema,
        names: &'a Names,
        old: Option<Map<'a>>,
        has_retired: bool,
    ) -> Self {
        Self { schema, names, old, has_retired, path: RefCell::default() }
    }

    /// The whole document, with a null for its id.
    pub(crate) fn document(&'a self, fields: Map<'a>) -> impl Serialize {
        Shaped(self, Value::Map(fields), &Shape::Type(0))
    }

    /// The field at fault.
    pub(crate) fn place(&self) -> String {
        self.path.borrow().concat().trim_start_matches('.').to_owned()
    }

    /// The operand of a condition as a field of this shape would store it, if it can.
    pub(crate) fn operand(schema: &Schema, operand: &Literal, shape: &Shape) -> Option<Literal> {
        let conformer = Conformer::new(schema, Names::none(), None, false);
        // With no path, a struct would pass for the document.
        conformer.path.borrow_mut().push(String::new());
        let (value, shapes) = (operand.value().ok()?, [shape, shape.innermost()]);
        // Rounding an integer to 64 bits would only make the comparison inexact.
        let mut shapes = shapes.into_iter().filter(|shape| {
            *shape.required() != Shape::Float(64) || matches!(value, Value::Text(_))
        });
        shapes.find_map(|shape| Literal::of(&Shaped(&conformer, value, shape)).ok())
    }

    fn types(&self) -> Types<'a> {
        Types { types: &self.schema.types, names: self.names }
    }

    fn inside<O, E>(&self, step: String, work: impl FnOnce() -> Result<O, E>) -> Result<O, E> {
        self.path.borrow_mut().push(step);
        work().inspect(|_| _ = self.path.borrow_mut().pop())
    }

    fn is_unchanged(&self, name: &str, value: Value<'_>) -> Result<bool, Damaged> {
        let old = self.old.map(|old| old.get(name, self.names.token(name))).transpose()?;
        let Some(old) = old.flatten() else { return Ok(false) };
        Ok(Literal::copy_of(old, self.names)? == Literal::copy_of(value, self.names)?)
    }

    /// Whether the write path gives the field at hand a value.
    fn is_filled_in(&self) -> bool {
        let path = self.path.borrow();
        let names = || path.iter().filter_map(|step| step.strip_prefix('.'));
        let mut defaults =
            self.schema.rules.iter().filter(|one| matches!(one.rule, Rule::Default(_)));
        self.old.is_none() && defaults.any(|rule| rule.path.steps().eq(names()))
            || self.schema.managed.names().any(|name| names().eq([name]))
    }
}

fn text(value: Value<'_>) -> Option<&str> {
    if let Value::Text(text) = value { str::from_utf8(text).ok() } else { None }
}

/// The sign and magnitude. Only one beyond 64 bits may come as text.
fn integer(value: Value<'_>, bits: u8) -> Option<(bool, u128)> {
    let signed = |number: i128| (number < 0, number.unsigned_abs());
    match value {
        Value::F64(number) if number.fract() == 0.0 && number.abs() < 2f64.powi(53) => {
            Some(signed(number as i128))
        }
        Value::Text(_) if bits == 128 => {
            let text = text(value)?;
            text.parse().map(|number| (false, number)).or_else(|_| text.parse().map(signed)).ok()
        }
        _ => value.integer_parts(),
    }
}

fn float(value: Value<'_>) -> Option<f64> {
    match value {
        Value::F32(number) => Some(number.into()),
        Value::F64(number) => Some(number),
        Value::Text(b"NaN" | b"inf" | b"-inf") => text(value)?.parse().ok(),
        _ => integer(value, 64).map(|(minus, size)| size as f64 * if minus { -1.0 } else { 1.0 }),
    }
}

fn bytes(mut list: List<'_>) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    while let Some(element) = list.next().ok()? {
        let Value::Unsigned(byte) = element else { return None };
        bytes.push(byte.try_into().ok()?);
    }
    Some(bytes)
}

impl Serialize for Shaped<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let Self(conformer @ Conformer { schema, names, .. }, value, shape) = *self;
        match (shape, value) {
            (Shape::Any, _)
            | (Shape::Option(_) | Shape::Unit, Value::Null(_))
            | (Shape::Bool, Value::Bool(_))
            | (Shape::Text | Shape::Compared(_), Value::Text(_) | Value::Id(_))
            | (Shape::Id, Value::Id(_))
            | (Shape::Bytes, Value::Bytes(_)) => return Replay(value, names).serialize(out),
            (Shape::Time, _) if nanoseconds(value, names, Times::Instants).is_some() => {
                return Replay(value, names).serialize(out);
            }
            (Shape::Option(inner), _) => return Shaped(conformer, value, inner).serialize(out),
            (&Shape::Unsigned(bits), _) => {
                if let Some((false, number)) = integer(value, bits)
                    && u128::BITS - number.leading_zeros() <= bits.into()
                {
                    return out.serialize_u128(number);
                }
            }
            (&Shape::Signed(bits), _) => {
                if let Some((minus, size)) = integer(value, bits)
                    && u128::BITS - (size - u128::from(minus)).leading_zeros() < bits.into()
                {
                    let number = size as i128;
                    return out.serialize_i128(if minus { number.wrapping_neg() } else { number });
                }
            }
            (Shape::Float(bits), _) => match float(value) {
                Some(number) if *bits == 64 => return out.serialize_f64(number),
                Some(number) if (number as f32).is_finite() == number.is_finite() => {
                    return out.serialize_f32(number as f32);
                }
                _ => {}
            },
            (shape, _) if shape.is_decimal() => match Decimal::of(value, names) {
                Some(number) if *shape == Shape::Decimal && !number.fits_96_bits() => {}
                Some(_) if text(value).is_some() => return Replay(value, names).serialize(out),
                Some(number) => return out.collect_str(&number),
                None => {}
            },
            (Shape::Id, _) => {
                if let Some(id) = text(value).and_then(Id::parse) {
                    return id.serialize(out);
                }
            }
            (Shape::Bytes, Value::List(list)) => {
                if let Some(bytes) = bytes(list) {
                    return out.serialize_bytes(&bytes);
                }
            }
            (Shape::List(_) | Shape::Tuple(_), Value::List(list)) => return self.list(list, out),
            (Shape::Map(keys, values), Value::Map(map)) => return self.map(map, keys, values, out),
            (Shape::Type(position), _) => match (schema.types.get(*position), value) {
                (Some(owner), _) if owner.is_enum => return self.variant(owner, out),
                (Some(owner), Value::Map(map)) => return self.fields(owner, map, out),
                _ => {}
            },
            _ => {}
        }
        let wanted = match shape {
            Shape::Type(_) | Shape::Map(..) => "an object".to_owned(),
            Shape::List(_) | Shape::Tuple(_) => "an array".to_owned(),
            Shape::Time => "a time, such as \"2026-01-31T12:00:00Z\"".to_owned(),
            Shape::Decimal => "a decimal number of up to 28 digits".to_owned(),
            Shape::BigDecimal => "a decimal number".to_owned(),
            Shape::Compared(_) => "text".to_owned(),
            shape => format!("of type {shape}"),
        };
        Err(Error::custom(format!("must be {wanted}, and is {}", describe(value, names))))
    }
}

fn no_variant<E: Error>(owner: &TypeSchema, value: Value<'_>, names: &Names) -> E {
    let spell = |FieldSchema { name, shape, serde, .. }: &FieldSchema| match (
        &owner.representation.tag,
        shape,
    ) {
        _ if serde.untagged => format!("what {name} holds"),
        (Some(tag), _) => format!("{{{tag:?}: {name:?}, …}}"),
        (None, Shape::Unit) => format!("{name:?}"),
        (None, _) => format!("{{{name:?}: …}}"),
    };
    let all = Vec::from_iter(owner.fields.iter().map(spell)).join(", ");
    E::custom(format!("must be one of {all}, and is {}", describe(value, names)))
}

impl<'a> Shaped<'a> {
    fn list<S: Serializer>(&self, mut list: List<'a>, out: S) -> Result<S::Ok, S::Error> {
        let (Self(conformer, _, shape), mut out, mut len) = (self, out.serialize_seq(None)?, 0);
        let parts = shape.parts();
        while let Some(element) = list.next().map_err(Damaged::for_serde)? {
            let part = parts.get(len).or(parts.last()).unwrap_or(&&Shape::Any);
            let element = Shaped(conformer, element, part);
            conformer.inside(format!("[{len}]"), || out.serialize_element(&element))?;
            len += 1;
        }
        if matches!(shape, Shape::Tuple(_)) && len.min(TUPLE_LIMIT) != parts.len() {
            return Err(Error::custom(format!(
                "must have {} elements, and has {len}",
                parts.len()
            )));
        }
        out.end()
    }

    fn map<S: Serializer>(
        &self,
        mut map: Map<'a>,
        keys: &Shape,
        values: &Shape,
        out: S,
    ) -> Result<S::Ok, S::Error> {
        let (conformer, mut out) = (self.0, out.serialize_map(None)?);
        while let Some(key) = map.next_key(conformer.names).map_err(Damaged::for_serde)? {
            let (key, value) = (key.value(), map.next_value().map_err(Damaged::for_serde)?);
            // A key of any type is text in JSON.
            let fits = |key| Literal::of(&Shaped(conformer, key, keys)).is_ok();
            let spelled = text(key).filter(|_| !fits(key)).and_then(|text| {
                Literal::of(&serde_json::from_str::<serde_json::Value>(text).ok()?).ok()
            });
            let key =
                spelled.as_ref().map_or(Ok(key), Literal::value).map_err(Damaged::for_serde)?;
            conformer.inside(format!("[{}]", describe(key, conformer.names)), || {
                out.serialize_entry(
                    &Shaped(conformer, key, keys),
                    &Shaped(conformer, value, values),
                )
            })?;
        }
        out.end()
    }

    fn variant<S: Serializer>(&self, owner: &'a TypeSchema, out: S) -> Result<S::Ok, S::Error> {
        let Self(conformer @ Conformer { names, .. }, value, _) = *self;
        let found = conformer.types().variant_of(owner, value).map_err(Damaged::for_serde)?;
        let Some(Variant { schema: variant @ FieldSchema { name, shape, .. }, content, .. }) =
            found
        else {
            return Err(no_variant(owner, value, names));
        };
        let has_one_entry = |map| MapEntries::of(map, names).is_ok_and(|it| it.entries.len() == 1);
        match value {
            _ if variant.serde.untagged => Shaped(conformer, value, shape).serialize(out),
            Value::Map(map) if owner.representation.tag.is_some() => self.fields(owner, map, out),
            Value::Text(_) if *shape == Shape::Unit => out.serialize_str(name),
            Value::Map(map) if has_one_entry(map) => {
                let (mut out, content) =
                    (out.serialize_map(None)?, Shaped(conformer, content, shape));
                conformer.inside(format!(".{name}"), || out.serialize_entry(name, &content))?;
                out.end()
            }
            _ => Err(no_variant(owner, value, names)),
        }
    }

    fn fields<S: Serializer>(
        &self,
        owner: &'a TypeSchema,
        mut map: Map<'a>,
        out: S,
    ) -> Result<S::Ok, S::Error> {
        let (conformer @ Conformer { schema, names, .. }, mut out) =
            (self.0, out.serialize_map(None)?);
        let is_document = conformer.path.borrow().is_empty();
        let Members { fields, tags, open, unmatched } =
            conformer.types().members(owner, map).map_err(Damaged::for_serde)?;
        if let Some(flattened) = unmatched {
            return Err(no_variant(flattened, Value::Map(map), names));
        }
        let mut missing = fields.clone();
        if is_document {
            out.serialize_entry(&schema.id.field, &())?;
            missing.retain(|field| field.name != schema.id.field);
        }
        while let Some(key) = map.next_key(names).map_err(Damaged::for_serde)? {
            let (key, value) = (key.value(), map.next_value().map_err(Damaged::for_serde)?);
            let name = text(key).map_or_else(|| describe(key, names), str::to_owned);
            if let Some((tag, variant)) = tags.iter().find(|(tag, _)| *tag == name) {
                out.serialize_entry(tag, &variant.name)?;
                continue;
            }
            let field = missing.extract_if(.., |field| field.name == name).next();
            // The field of a variant may have had another shape in the variant that was stored.
            let is_kept = is_document
                && field.is_none_or(|field| tags.is_empty() || owner.fields.contains(field))
                && conformer.is_unchanged(&name, value).map_err(Damaged::for_serde)?;
            conformer.inside(format!(".{name}"), || {
                let shape = match field {
                    _ if is_kept => &Shape::Any,
                    Some(FieldSchema { shape: shape @ Shape::Option(_), .. }) => shape,
                    Some(_) if value.is_null() && conformer.is_filled_in() => return Ok(()),
                    Some(field) => &field.shape,
                    None if open || conformer.has_retired => &Shape::Any,
                    None => {
                        let all = Vec::from_iter(fields.iter().map(|field| &*field.name));
                        let all = all.join(", ");
                        return Err(Error::custom(format!("is not among the fields {all}")));
                    }
                };
                out.serialize_entry(&Replay(key, names), &Shaped(conformer, value, shape))
            })?;
        }
        for field @ FieldSchema { name, serde, .. } in missing {
            conformer.inside(format!(".{name}"), || match &serde.zero {
                _ if field.when_missing().is_some() || serde.write_only => Ok(()),
                Some(zero) => out.serialize_entry(
                    name,
                    &Replay(zero.value().map_err(Damaged::for_serde)?, Names::none()),
                ),
                None if serde.foreign || conformer.is_filled_in() => Ok(()),
                None if serde.has_default => {
                    Err(Error::custom("is missing, and only the app knows its default"))
                }
                None => Err(Error::custom("is missing")),
            })?;
        }
        out.end()
    }
}
