//! Finds the demands on fields and variants that a document fails.

use super::change::Demand;
use crate::engine::codec::{Damaged, MAX_DEPTH, Map, Names, Value};
use crate::engine::history::{Form, Layout};
use crate::engine::schema::{Shape, TUPLE_LIMIT};
use crate::refusal::Refusal;

pub(super) struct Fitting<'a> {
    pub(super) layout: &'a Layout,
    pub(super) names: &'a Names,
    pub(super) demands: &'a [(Demand, Refusal)],
    /// For each demand.
    pub(super) failed: &'a mut [bool],
}

impl Fitting<'_> {
    /// Visits each struct and enum in the value, and says whether the way to them fits the shape.
    /// What only the type can judge, such as the spelling of a time, passes.
    pub(super) fn value(
        &mut self,
        value: Value<'_>,
        shape: &Shape,
        depth: usize,
    ) -> Result<bool, Damaged> {
        if depth > MAX_DEPTH {
            return Err(Damaged);
        }
        Ok(match (shape, value) {
            (Shape::Any, _) | (Shape::Option(_) | Shape::Unit, Value::Null(_)) => true,
            (Shape::Option(inner), _) => self.value(value, inner, depth)?,
            (_, Value::Null(_)) => false,
            (Shape::Unsigned(_) | Shape::Signed(_) | Shape::Float(_), _) => is_exact(value, shape),
            (Shape::Text, _) => matches!(value, Value::Text(_) | Value::Id(_)),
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
                while let Some(key) = map.next_key(self.names)? {
                    fits &= self.value(key.value(), keys, depth + 1)?;
                    fits &= self.value(map.next_value()?, values, depth + 1)?;
                }
                fits
            }
            (&Shape::Type(position), _) => match (self.layout.form(shape), value) {
                (Some(form), _) if form.is_enum => {
                    self.variant(value, form, position, depth + 1)?
                }
                (Some(form), Value::Map(map)) => self.fields(map, form, position, depth + 1)?,
                _ => false,
            },
            _ => true,
        })
    }

    fn fields(
        &mut self,
        map: Map<'_>,
        form: &Form,
        position: usize,
        depth: usize,
    ) -> Result<bool, Damaged> {
        for slot in form.slots.iter().filter(|slot| !slot.is_retired) {
            let field = &slot.field;
            let fits = match map.get(&field.name, self.names.token(&field.name))? {
                Some(value) => self.value(value, &field.shape, depth)?,
                None => field.serde.foreign || field.when_missing().is_some(),
            };
            if !fits {
                self.fail(|demand| demand.is_on_field(position, slot.number));
            }
        }
        Ok(true)
    }

    fn variant(
        &mut self,
        value: Value<'_>,
        form: &Form,
        position: usize,
        depth: usize,
    ) -> Result<bool, Damaged> {
        let (key, content) = match value {
            Value::Map(mut map) if !map.is_empty() => {
                (map.next_key(self.names)?.ok_or(Damaged)?.value(), map.next_value()?)
            }
            _ => (value, Value::NULL),
        };
        let Some(slot) = form.slots.iter().find(|slot| key.is_named(&slot.field.name)) else {
            // A variant that was removed is counted under its own demand, and not the field's.
            return Ok(self.fail(|demand| {
                matches!(demand, Demand::NoVariant { form, name } if *form == position && key.is_named(name))
            }));
        };
        if !self.value(content, &slot.field.shape, depth)? {
            self.fail(|demand| demand.is_on_field(position, slot.number));
        }
        Ok(true)
    }

    /// Says whether there is such a demand.
    fn fail(&mut self, is_broken: impl Fn(&Demand) -> bool) -> bool {
        let found = self.demands.iter().position(|(demand, _)| is_broken(demand));
        found.inspect(|&place| self.failed[place] = true).is_some()
    }
}

impl Demand {
    fn is_on_field(&self, position: usize, slot: u32) -> bool {
        matches!(*self, Self::Fits { form, number } if (form, number) == (position, slot))
    }
}

/// Whether a number of this shape has exactly this value. Serde would round to a float.
fn is_exact(value: Value<'_>, shape: &Shape) -> bool {
    if let Value::F64(number) = value {
        let is_narrow = number.is_nan() || f64::from(number as f32) == number;
        return matches!(shape, Shape::Float(bits) if *bits == 64 || is_narrow);
    }
    let Some((is_negative, magnitude)) = value.integer_parts() else {
        return matches!((value, shape), (Value::F32(_), Shape::Float(_)));
    };
    let width = |number: u128| u128::BITS - number.leading_zeros();
    match *shape {
        Shape::Unsigned(bits) => !is_negative && width(magnitude) <= bits.into(),
        Shape::Signed(bits) => width(magnitude.saturating_sub(is_negative.into())) < bits.into(),
        _ => {
            let digits = if *shape == Shape::Float(32) {
                f32::MANTISSA_DIGITS
            } else {
                f64::MANTISSA_DIGITS
            };
            width(magnitude).saturating_sub(magnitude.trailing_zeros()) <= digits
        }
    }
}
