//! Coerces values that arrived as JSON to the stored form of their shapes, and rejects values that the
//! collection's struct could not read. This reverses what `to_json` does to numbers, bytes and map keys.

use std::cell::RefCell;

use serde::ser::{Error, Serialize, SerializeMap, SerializeSeq, Serializer};

use super::decimal::ExactDecimal;
use super::time::{TimeKinds, nanoseconds};
use super::variants::{Members, TypeContext};
use crate::id::Id;
use crate::model::codec::{
    Damaged, List, Literal, Map, MapEntries, Names, Replay, Value, describe,
};
use crate::model::schema::{FieldSchema, Rule, Schema, Shape, TUPLE_LIMIT, TypeSchema};

pub(crate) struct Coercer<'a> {
    schema: &'a Schema,
    names: &'a Names,
    /// The document being replaced. A field whose value is unchanged is accepted without coercion.
    old: Option<Map<'a>>,
    /// Whether keys that a struct lacks are accepted, as the values of retired fields.
    has_retired: bool,
    /// The path of the current value. After a failure, this is the path of the invalid value.
    path: RefCell<Vec<String>>,
}

/// Serialises a value in the stored form of a shape, or fails if the value does not fit.
struct Coerced<'a>(&'a Coercer<'a>, Value<'a>, &'a Shape);

impl<'a> Coercer<'a> {
    pub(crate) fn new(
        schema: &'a Schema,
        names: &'a Names,
        old: Option<Map<'a>>,
        has_retired: bool,
    ) -> Self {
        Self { schema, names, old, has_retired, path: RefCell::default() }
    }

    /// Returns the coerced document, with null as its id.
    pub(crate) fn document(&'a self, fields: Map<'a>) -> impl Serialize {
        Coerced(self, Value::Map(fields), &Shape::Type(0))
    }

    /// Returns the path of the field that failed to be coerced.
    pub(crate) fn error_path(&self) -> String {
        self.path.borrow().concat().trim_start_matches('.').to_owned()
    }

    /// Returns a condition's operand as a field of this shape would store it, if such a field can.
    pub(crate) fn operand(schema: &Schema, operand: &Literal, shape: &Shape) -> Option<Literal> {
        let coercer = Coercer::new(schema, Names::none(), None, false);
        // With an empty path, a struct would be mistaken for the whole document.
        coercer.path.borrow_mut().push(String::new());
        let (value, shapes) = (operand.value().ok()?, [shape, shape.innermost()]);
        // Rounding an integer to an `f64` would only make the comparison inexact.
        let mut shapes = shapes.into_iter().filter(|shape| {
            *shape.required() != Shape::Float(64) || matches!(value, Value::Text(_))
        });
        shapes.find_map(|shape| Literal::of(&Coerced(&coercer, value, shape)).ok())
    }

    fn types(&self) -> TypeContext<'a> {
        TypeContext { types: &self.schema.types, names: self.names }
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

    /// Returns whether the write will fill in the current field, as a managed field or from a default.
    fn is_filled_in(&self) -> bool {
        let path = self.path.borrow();
        let names = || path.iter().filter_map(|step| step.strip_prefix('.'));
        let mut defaults =
            self.schema.rules.iter().filter(|rule| matches!(rule.rule, Rule::Default(_)));
        self.old.is_none() && defaults.any(|rule| rule.path.steps().eq(names()))
            || self.schema.managed.names().any(|name| names().eq([name]))
    }
}

fn text(value: Value<'_>) -> Option<&str> {
    if let Value::Text(text) = value { str::from_utf8(text).ok() } else { None }
}

/// Returns an integer's sign and magnitude. Text is accepted only for a 128-bit integer.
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

impl Serialize for Coerced<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let Self(coercer @ Coercer { schema, names, .. }, value, shape) = *self;
        match (shape, value) {
            (Shape::Any, _)
            | (Shape::Option(_) | Shape::Unit, Value::Null(_))
            | (Shape::Bool, Value::Bool(_))
            | (Shape::Text | Shape::Compared(_), Value::Text(_) | Value::Id(_))
            | (Shape::Id, Value::Id(_))
            | (Shape::Bytes, Value::Bytes(_)) => return Replay(value, names).serialize(out),
            (Shape::Time, _) if nanoseconds(value, names, TimeKinds::Instants).is_some() => {
                return Replay(value, names).serialize(out);
            }
            (Shape::Option(inner), _) => return Coerced(coercer, value, inner).serialize(out),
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
            (shape, _) if shape.is_decimal() => match ExactDecimal::of(value, names) {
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
        let expected = match shape {
            Shape::Type(_) | Shape::Map(..) => "an object".to_owned(),
            Shape::List(_) | Shape::Tuple(_) => "an array".to_owned(),
            Shape::Time => "a time, such as \"2026-01-31T12:00:00Z\"".to_owned(),
            Shape::Decimal => "a decimal number of up to 28 digits".to_owned(),
            Shape::BigDecimal => "a decimal number".to_owned(),
            Shape::Compared(_) => "text".to_owned(),
            shape => format!("of type {shape}"),
        };
        Err(Error::custom(format!("must be {expected}, and is {}", describe(value, names))))
    }
}

fn no_variant<E: Error>(owner: &TypeSchema, value: Value<'_>, names: &Names) -> E {
    let tag = &owner.representation.tag;
    let example = |FieldSchema { name, shape, serde, .. }: &FieldSchema| match (tag, shape) {
        _ if serde.untagged => format!("what {name} holds"),
        (Some(tag), _) => format!("{{{tag:?}: {name:?}, …}}"),
        (None, Shape::Unit) => format!("{name:?}"),
        (None, _) => format!("{{{name:?}: …}}"),
    };
    let all = Vec::from_iter(owner.fields.iter().map(example)).join(", ");
    E::custom(format!("must be one of {all}, and is {}", describe(value, names)))
}

impl<'a> Coerced<'a> {
    fn list<S: Serializer>(&self, mut list: List<'a>, out: S) -> Result<S::Ok, S::Error> {
        let (Self(coercer, _, shape), mut out, mut len) = (self, out.serialize_seq(None)?, 0);
        let parts = shape.parts();
        while let Some(element) = list.next().map_err(Damaged::for_serde)? {
            let part = parts.get(len).or(parts.last()).unwrap_or(&&Shape::Any);
            let element = Coerced(coercer, element, part);
            coercer.inside(format!("[{len}]"), || out.serialize_element(&element))?;
            len += 1;
        }
        if matches!(shape, Shape::Tuple(_)) && len.min(TUPLE_LIMIT) != parts.len() {
            let expected = parts.len();
            return Err(Error::custom(format!("must have {expected} elements, and has {len}")));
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
        let (coercer, mut out) = (self.0, out.serialize_map(None)?);
        while let Some(key) = map.next_key(coercer.names).map_err(Damaged::for_serde)? {
            let (key, value) = (key.value(), map.next_value().map_err(Damaged::for_serde)?);
            // JSON writes a map key of any type as text, so text that does not fit is parsed as JSON.
            let fits = |key| Literal::of(&Coerced(coercer, key, keys)).is_ok();
            let parsed = text(key).filter(|_| !fits(key)).and_then(|text| {
                Literal::of(&serde_json::from_str::<serde_json::Value>(text).ok()?).ok()
            });
            let key =
                parsed.as_ref().map_or(Ok(key), Literal::value).map_err(Damaged::for_serde)?;
            let step = format!("[{}]", describe(key, coercer.names));
            let (key, value) = (Coerced(coercer, key, keys), Coerced(coercer, value, values));
            coercer.inside(step, || out.serialize_entry(&key, &value))?;
        }
        out.end()
    }

    fn variant<S: Serializer>(&self, owner: &'a TypeSchema, out: S) -> Result<S::Ok, S::Error> {
        let Self(coercer @ Coercer { names, .. }, value, _) = *self;
        let found = coercer.types().variant_of(owner, value).map_err(Damaged::for_serde)?;
        let found = found.ok_or_else(|| no_variant(owner, value, names))?;
        let FieldSchema { name, shape, serde, .. } = found.schema;
        let has_one_entry = |map| MapEntries::of(map, names).is_ok_and(|it| it.entries.len() == 1);
        match value {
            _ if serde.untagged => Coerced(coercer, value, shape).serialize(out),
            Value::Map(map) if owner.representation.tag.is_some() => self.fields(owner, map, out),
            Value::Text(_) if *shape == Shape::Unit => out.serialize_str(name),
            Value::Map(map) if has_one_entry(map) => {
                let mut out = out.serialize_map(None)?;
                let content = Coerced(coercer, found.content, shape);
                coercer.inside(format!(".{name}"), || out.serialize_entry(name, &content))?;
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
        let coercer @ Coercer { schema, names, .. } = self.0;
        let mut out = out.serialize_map(None)?;
        let is_document = coercer.path.borrow().is_empty();
        let Members { fields, tags, open, unmatched } =
            coercer.types().members(owner, map).map_err(Damaged::for_serde)?;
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
            // A tagged variant's field is always coerced: the old document may hold another variant.
            let is_kept = is_document
                && field.is_none_or(|field| tags.is_empty() || owner.fields.contains(field))
                && coercer.is_unchanged(&name, value).map_err(Damaged::for_serde)?;
            coercer.inside(format!(".{name}"), || {
                let shape = match field {
                    _ if is_kept => &Shape::Any,
                    Some(FieldSchema { shape: shape @ Shape::Option(_), .. }) => shape,
                    Some(_) if value.is_null() && coercer.is_filled_in() => return Ok(()),
                    Some(field) => &field.shape,
                    None if open || coercer.has_retired => &Shape::Any,
                    None => {
                        let all = Vec::from_iter(fields.iter().map(|field| &*field.name));
                        let all = all.join(", ");
                        return Err(Error::custom(format!("is not among the fields {all}")));
                    }
                };
                out.serialize_entry(&Replay(key, names), &Coerced(coercer, value, shape))
            })?;
        }
        for field @ FieldSchema { name, serde, .. } in missing {
            coercer.inside(format!(".{name}"), || match &serde.zero {
                _ if field.when_missing().is_some() || serde.write_only => Ok(()),
                Some(zero) => {
                    let zero = zero.value().map_err(Damaged::for_serde)?;
                    out.serialize_entry(name, &Replay(zero, Names::none()))
                }
                None if serde.foreign || coercer.is_filled_in() => Ok(()),
                None if serde.has_default => {
                    Err(Error::custom("is missing, and only the app knows its default"))
                }
                None => Err(Error::custom("is missing")),
            })?;
        }
        out.end()
    }
}
