//! Finds the requirements on fields and variants that a document fails.

use super::change::Requirement;
use crate::error::Refusal;
use crate::model::codec::{Damaged, MAX_DEPTH, Map, Value};
use crate::model::document::TypeContext;
use crate::model::history::Layout;
use crate::model::schema::{Shape, TUPLE_LIMIT};

/// Whether a value fits its shape.
type FitResult = Result<bool, Damaged>;

pub(super) struct RequirementChecker<'a> {
    pub(super) layout: &'a Layout,
    /// The layout's forms, as types.
    pub(super) types: TypeContext<'a>,
    pub(super) requirements: &'a [(Requirement, Refusal)],
    /// Whether the document has failed each requirement.
    pub(super) failed: &'a mut [bool],
}

impl RequirementChecker<'_> {
    /// Checks each struct and enum in the value, and returns whether the rest of the value fits the
    /// shape. Anything that only the Rust type can judge, such as the syntax of a time, passes.
    pub(super) fn value(&mut self, value: Value<'_>, shape: &Shape, depth: usize) -> FitResult {
        // An untagged or flattened enum counts as a level here, but not in the record.
        if depth > 4 * MAX_DEPTH {
            return Err(Damaged);
        }
        Ok(match (shape, value) {
            (Shape::Any, _) | (Shape::Option(_) | Shape::Unit, Value::Null(_)) => true,
            (Shape::Option(inner), _) => self.value(value, inner, depth)?,
            (_, Value::Null(_)) => false,
            (Shape::Unsigned(_) | Shape::Signed(_) | Shape::Float(_), _) => is_exact(value, shape),
            (Shape::Text | Shape::Compared(_), _) => matches!(value, Value::Text(_) | Value::Id(_)),
            (Shape::List(_) | Shape::Tuple(_), Value::List(mut list)) => {
                let (parts, mut len, mut fits) = (shape.parts(), 0, true);
                while let Some(element) = list.next()? {
                    let part = parts.get(len).or(parts.last()).unwrap_or(&&Shape::Any);
                    fits &= self.value(element, part, depth + 1)?;
                    len += 1;
                }
                fits && (matches!(shape, Shape::List(_)) || len.min(TUPLE_LIMIT) == parts.len())
            }
            (Shape::Map(keys, values), Value::Map(mut map)) => {
                let mut fits = true;
                while let Some(key) = map.next_key(self.types.names)? {
                    fits &= self.value(key.value(), keys, depth + 1)?;
                    fits &= self.value(map.next_value()?, values, depth + 1)?;
                }
                fits
            }
            (&Shape::Type(position), _) => match (self.layout.type_of(shape), value) {
                (Some(form), _) if form.is_enum => self.variant(value, position, depth + 1)?,
                (Some(_), Value::Map(map)) => self.fields(map, position, depth + 1)?,
                _ => false,
            },
            _ => true,
        })
    }

    fn fields(&mut self, map: Map<'_>, position: usize, depth: usize) -> FitResult {
        let form = &self.layout.0[position];
        for slot in form.slots.iter().filter(|slot| !slot.is_retired) {
            let field = &slot.field;
            let fits = match map.get(&field.name, self.types.names.token(&field.name))? {
                Some(value) => {
                    self.check_codes(value, position, slot.number)?;
                    self.value(value, &field.shape, depth)?
                }
                None => field.serde.foreign || field.when_missing().is_some(),
            };
            if !fits {
                self.fail(|req| *req == Requirement::Fits { form: position, number: slot.number });
            }
        }
        for shape in &form.representation.flattened {
            self.value(Value::Map(map), shape, depth)?;
        }
        Ok(true)
    }

    /// Fails the field's `NoCode` requirement, if it has one and the value holds a listed integer.
    fn check_codes(&mut self, value: Value<'_>, position: usize, slot: u32) -> Result<(), Damaged> {
        let slots = &self.layout.0[position].slots;
        for (index, (requirement, _)) in self.requirements.iter().enumerate() {
            if let Requirement::NoCode { form, number, codes } = requirement
                && (*form, *number) == (position, slot)
                && let Some(slot) = slots.iter().find(|other| other.number == slot)
            {
                self.failed[index] |= self.holds_code(value, &slot.field.shape, codes)?;
            }
        }
        Ok(())
    }

    /// Returns whether the value holds one of `codes`. Structs and enums in it are checked separately.
    fn holds_code(&self, value: Value<'_>, shape: &Shape, codes: &[i64]) -> Result<bool, Damaged> {
        let mut parts = Vec::new();
        match (shape.required(), value) {
            (shape @ (Shape::List(_) | Shape::Tuple(_)), Value::List(mut list)) => {
                while let Some(element) = list.next()? {
                    parts.push((element, shape.part(parts.len()).or(shape.part(0))));
                }
            }
            (Shape::Map(keys, values), Value::Map(mut map)) => {
                while let Some(key) = map.next_key(self.types.names)? {
                    parts.extend([(key.value(), Some(&**keys)), (map.next_value()?, Some(values))]);
                }
            }
            (_, Value::Unsigned(code)) => {
                return Ok(code.try_into().is_ok_and(|code| codes.contains(&code)));
            }
            (_, Value::Negative(code)) => return Ok(codes.contains(&code)),
            _ => {}
        }
        parts.into_iter().try_fold(false, |found, (part, shape)| {
            Ok(found || self.holds_code(part, shape.unwrap_or(&Shape::Any), codes)?)
        })
    }

    fn variant(&mut self, value: Value<'_>, position: usize, depth: usize) -> FitResult {
        let form = &self.layout.0[position];
        let Some(found) = self.types.variant_of(&self.types.types[position], value)? else {
            // A removed variant is counted under its own requirement, not the field's.
            let (tag, names) = (form.representation.tag.as_deref(), self.types.names);
            let is_named = |name: &str| match (value, tag) {
                (Value::Map(map), Some(tag)) => {
                    matches!(map.get(tag, names.token(tag)), Ok(Some(tag)) if tag.is_named(name))
                }
                (Value::Map(map), None) => matches!(map.get(name, names.token(name)), Ok(Some(_))),
                _ => value.is_named(name),
            };
            return Ok(self.fail(|requirement| match requirement {
                Requirement::NoVariant { form, name } => *form == position && is_named(name),
                _ => false,
            }));
        };
        let (slot, content) = (&form.slots[found.position], found.content);
        self.check_codes(content, position, slot.number)?;
        if !self.value(content, &slot.field.shape, depth)? {
            self.fail(|req| *req == Requirement::Fits { form: position, number: slot.number });
        }
        Ok(true)
    }

    /// Marks the first matching requirement as failed, and returns whether there was one.
    fn fail(&mut self, is_failed: impl Fn(&Requirement) -> bool) -> bool {
        let found = self.requirements.iter().position(|(requirement, _)| is_failed(requirement));
        found.inspect(|&index| self.failed[index] = true).is_some()
    }
}

/// Returns whether the shape can hold this number exactly. Serde would round it to fit a float.
fn is_exact(value: Value<'_>, shape: &Shape) -> bool {
    if let Value::F64(number) = value {
        let is_narrow = number.is_nan() || f64::from(number as f32) == number;
        return matches!(shape, Shape::Float(bits) if *bits == 64 || is_narrow);
    }
    let Some((is_negative, magnitude)) = value.integer_parts() else {
        return matches!((value, shape), (Value::F32(_), Shape::Float(_)));
    };
    let width = u128::BITS - magnitude.leading_zeros();
    let significant_bits = width.saturating_sub(magnitude.trailing_zeros());
    match *shape {
        Shape::Unsigned(_) | Shape::Signed(_) => shape.holds_integer((is_negative, magnitude)),
        Shape::Float(32) => significant_bits <= f32::MANTISSA_DIGITS,
        _ => significant_bits <= f64::MANTISSA_DIGITS,
    }
}
