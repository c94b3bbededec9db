//! The aggregate functions, and their running state within one group.

use std::cmp::Ordering;

use crate::engine::catalog::Collection;
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, Literal, Names, Value, describe};
use crate::model::document::{Collation, Sum, SumError, push_key};
use crate::model::path::FieldPath;
use crate::model::schema::Shape;

/// An aggregate function applied to a path. Every function except `Count` ignores nulls.
#[derive(Clone, Debug)]
pub struct Measure {
    pub(crate) function: Function,
    /// Empty for a count.
    pub(crate) path: FieldPath,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Function {
    /// The number of documents.
    Count,
    /// The sum, as a number of this shape.
    Sum(Shape),
    /// The mean, as a decimal if this shape is a decimal, and otherwise as a float.
    Average(Shape),
    /// The minimum (`Less`) or the maximum (`Greater`).
    Extreme(Ordering),
}

/// The running state of one measure in one group. Each function uses only its own field.
#[derive(Clone, Default)]
pub(super) struct Accumulator {
    pub(super) count: usize,
    sum: Sum,
    extreme: Option<Box<Extreme>>,
}

/// The minimum or maximum so far. Equal values may be represented differently, so the one from the
/// document with the smallest id is kept, which makes the result independent of scan order.
#[derive(Clone)]
struct Extreme {
    key: Vec<u8>,
    id: Vec<u8>,
    value: Literal,
}

/// One value of one document.
pub(super) struct Operand<'a> {
    pub(super) value: Value<'a>,
    pub(super) collation: &'a Collation,
    pub(super) names: &'a Names,
    pub(super) id: &'a [u8],
}

impl Measure {
    #[inline]
    pub(super) fn add(
        &self,
        state: &mut Accumulator,
        Operand { value, collation, names, id }: Operand<'_>,
        collection: &Collection,
        key: &mut Vec<u8>,
    ) -> Result<()> {
        let damaged = |Damaged| collection.damaged(id);
        match self.function {
            _ if value.is_null() => {}
            Function::Extreme(wanted) => {
                key.clear();
                push_key(key, value, collation, names).map_err(damaged)?;
                let wins = |other: &Extreme| match key[..].cmp(&other.key) {
                    Ordering::Equal => id < &other.id[..],
                    ordering => ordering == wanted,
                };
                if state.extreme.as_deref().is_none_or(wins) {
                    let value = Literal::copy_of(value, names).map_err(damaged)?;
                    state.extreme =
                        Some(Box::new(Extreme { key: key.clone(), id: id.to_vec(), value }));
                }
            }
            _ if state.sum.add_as(value, addend_shape(collation), names, false) => {}
            _ => {
                let (id, value, path) =
                    (collection.id_text(id), describe(value, names), &self.path);
                let reason = format!("document {id:?} has {value} at `{path}`, and not a number");
                return Err(collection.bad_query(reason));
            }
        }
        Ok(())
    }

    pub(super) fn finish(&self, state: Accumulator, collection: &Collection) -> Result<Literal> {
        let path = &self.path;
        let unfit = |unfit| match unfit {
            SumError::Overflow(name) => Error::Overflow {
                collection: collection.name().to_owned(),
                id: None,
                reason: format!(
                    "the sum of `{path}` does not fit {name}; it can be summed \
                     `.stored_as::<f64>()`, and an integer field `.stored_as::<i128>()`"
                ),
            },
            SumError::NotAnInteger => collection.bad_query(format!(
                "`{path}` holds floats or decimals, so its sum is not an integer; write \
                 `.stored_as::<f64>()`"
            )),
        };
        Ok(match &self.function {
            Function::Count => Literal::of(&state.count).expect("a number can be encoded"),
            Function::Extreme(_) => state.extreme.map_or_else(Literal::null, |found| found.value),
            Function::Average(shape) => state.sum.mean(shape).map_err(unfit)?,
            Function::Sum(shape) => {
                // A decimal sum is decoded into the field's own decimal type.
                let field = collection.resolve(path).map_or(shape, |field| field.shape.innermost());
                let shape = if shape.is_decimal() && field.is_decimal() { field } else { shape };
                state.sum.as_shape(shape).map_err(unfit)?
            }
        })
    }
}

/// Returns the shape as which values with this collation are added.
#[inline]
fn addend_shape(collation: &Collation) -> &'static Shape {
    if matches!(collation, Collation::Decimal) { &Shape::BigDecimal } else { &Shape::Any }
}
