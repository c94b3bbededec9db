//! The aggregates: what each asks for, and its running value in one group.

use std::cmp::Ordering;

use crate::engine::catalog::Collection;
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, Literal, Names, Value, describe};
use crate::model::document::{Collation, Sum, Unfit, push_key};
use crate::model::path::FieldPath;
use crate::model::schema::Shape;

/// All but a count ignore nulls.
#[derive(Clone, Debug)]
pub struct Measure {
    pub(crate) function: Function,
    /// Empty for a count.
    pub(crate) path: FieldPath,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Function {
    /// Of documents.
    Count,
    /// As a number of this shape.
    Sum(Shape),
    /// As a decimal if this shape is one, and otherwise as a float.
    Average(Shape),
    /// The value that compares so with all others.
    Extreme(Ordering),
}

/// What a measure has seen. Each function uses its own part.
#[derive(Clone, Default)]
pub(super) struct Running {
    pub(super) count: usize,
    sum: Sum,
    extreme: Option<Box<Extreme>>,
}

/// Equal values may be spelled differently. The document with the smallest id decides, so that
/// the order of the scan does not.
#[derive(Clone)]
struct Extreme {
    key: Vec<u8>,
    id: Vec<u8>,
    value: Literal,
}

/// One value of one document.
pub(super) struct Sample<'a> {
    pub(super) value: Value<'a>,
    pub(super) collation: &'a Collation,
    pub(super) names: &'a Names,
    pub(super) id: &'a [u8],
}

impl Measure {
    #[inline]
    pub(super) fn add(
        &self,
        running: &mut Running,
        Sample { value, collation, names, id }: Sample<'_>,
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
                if running.extreme.as_deref().is_none_or(wins) {
                    let value = Literal::copy_of(value, names).map_err(damaged)?;
                    running.extreme =
                        Some(Box::new(Extreme { key: key.clone(), id: id.to_vec(), value }));
                }
            }
            _ if running.sum.add_as(value, terms(collation), names, false) => {}
            _ => {
                let (id, value, path) =
                    (collection.id_text(id), describe(value, names), &self.path);
                let reason = format!("document {id:?} has {value} at `{path}`, and not a number");
                return Err(collection.bad_query(reason));
            }
        }
        Ok(())
    }

    pub(super) fn finish(&self, running: Running, collection: &Collection) -> Result<Literal> {
        let path = &self.path;
        let unfit = |unfit| match unfit {
            Unfit::Overflow(name) => Error::Overflow {
                collection: collection.name().to_owned(),
                id: None,
                reason: format!(
                    "the sum of `{path}` does not fit {name}; it can be summed \
                     `.stored_as::<f64>()`, and an integer field `.stored_as::<i128>()`"
                ),
            },
            Unfit::NotAnInteger => collection.bad_query(format!(
                "`{path}` holds floats or decimals, so its sum is not an integer; write \
                 `.stored_as::<f64>()`"
            )),
        };
        Ok(match &self.function {
            Function::Count => Literal::of(&running.count).expect("a number can be encoded"),
            Function::Extreme(_) => running.extreme.map_or_else(Literal::null, |found| found.value),
            Function::Average(shape) => running.sum.mean(shape).map_err(unfit)?,
            Function::Sum(shape) => {
                // The app's type for a decimal is that of the field.
                let field = collection.resolve(path).map_or(shape, |it| it.shape.innermost());
                let shape = if shape.is_decimal() && field.is_decimal() { field } else { shape };
                running.sum.as_shape(shape).map_err(unfit)?
            }
        })
    }
}

/// A shape of the numbers that have this collation.
#[inline]
fn terms(collation: &Collation) -> &'static Shape {
    if matches!(collation, Collation::Decimal) { &Shape::BigDecimal } else { &Shape::Any }
}
