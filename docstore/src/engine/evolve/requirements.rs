//! Finds the demands on fields and variants that a document fails.

use super::change::Demand;
use crate::error::Refusal;
use crate::model::codec::{Damaged, MAX_DEPTH, Map, Value};
use crate::model::document::TypeContext;
use crate::model::history::{Layout, TypeLayout};
use crate::model::schema::{Shape, TUPLE_LIMIT};

pub(super) struct Fitting<'a> {
    pub(super) layout: &'a Layout,
    /// Those of the layout.
    pub(super) types: TypeContext<'a>,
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
        // An untagged or flattened enum is a level here, and none in the record.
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
        form: &TypeLayout,
        position: usize,
        depth: usize,
    ) -> Result<bool, Damaged> {
        for slot in form.slots.iter().filter(|slot| !slot.is_retired) {
            let field = &slot.field;
            let fits = match map.get(&field.name, self.types.names.token(&field.name))? {
                Some(value) => {
                    self.codes(value, position, slot.number)?;
                    self.value(value, &field.shape, depth)?
                }
                None => field.serde.foreign || field.when_missing().is_some(),
            };
            if !fits {
                self.fail(|demand| demand.is_on_field(position, slot.number));
            }
        }
        for shape in &form.representation.flattened {
            self.value(Value::Map(map), shape, depth)?;
        }
        Ok(true)
    }

    /// Fails the demand on the field's integers, if there is one and the value has such an integer.
    fn codes(&mut self, value: Value<'_>, position: usize, slot: u32) -> Result<(), Damaged> {
        for (place, (demand, _)) in self.demands.iter().enumerate() {
            if let Demand::NoCode { form, number, codes } = demand
                && (*form, *number) == (position, slot)
                && let Some(field) =
                    self.layout.0[position].slots.iter().find(|it| it.number == slot)
            {
                self.failed[place] |= self.holds(value, &field.field.shape, codes)?;
            }
        }
        Ok(())
    }

    /// It stops at structs and enums, whose fields have demands of their own.
    fn holds(&self, value: Value<'_>, shape: &Shape, codes: &[i64]) -> Result<bool, Damaged> {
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
                return Ok(code.try_into().is_ok_and(|it| codes.contains(&it)));
            }
            (_, Value::Negative(code)) => return Ok(codes.contains(&code)),
            _ => {}
        }
        parts.into_iter().try_fold(false, |found, (part, shape)| {
            Ok(found || self.holds(part, shape.unwrap_or(&Shape::Any), codes)?)
        })
    }

    fn variant(
        &mut self,
        value: Value<'_>,
        form: &TypeLayout,
        position: usize,
        depth: usize,
    ) -> Result<bool, Damaged> {
        let Some(found) = self.types.variant_of(&self.types.types[position], value)? else {
            // A variant that was removed is counted under its own demand, and not the field's.
            let (tag, names) = (form.representation.tag.as_deref(), self.types.names);
            let is_named = |name: &str| match (value, tag) {
                (Value::Map(map), Some(tag)) => {
                    matches!(map.get(tag, names.token(tag)), Ok(Some(it)) if it.is_named(name))
                }
                (Value::Map(map), None) => matches!(map.get(name, names.token(name)), Ok(Some(_))),
                _ => value.is_named(name),
            };
            return Ok(self.fail(|demand| {
                matches!(demand, Demand::NoVariant { form, name } if *form == position && is_named(name))
            }));
        };
        let (slot, content) = (&form.slots[found.position], found.content);
        self.codes(content, position, slot.number)?;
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
        Shape::Unsigned(_) | Shape::Signed(_) => shape.holds_integer((is_negative, magnitude)),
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
