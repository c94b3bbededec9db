//! Checks one value against one rule, and says which shapes each rule can apply to.

use regex::bytes::Regex;

use super::walk::PathStack;
use crate::error::Violations;
use crate::id::Id;
use crate::model::codec::{Damaged, Literal, Names, Value};
use crate::model::comparison::Comparison;
use crate::model::document::{
    Collation, ExactDecimal, TimeKinds, duration, nanoseconds, push_key, uuid,
};
use crate::model::schema::Shape;

pub(super) enum Constraint {
    Nonzero,
    Length(Option<u64>, Option<u64>),
    Range(Option<RangeBound>, Option<RangeBound>),
    Pattern(Regex),
}

pub(super) struct RangeBound {
    text: String,
    key: Vec<u8>,
    /// The key of the nearest `f32`, for `f32` values. The `f32` written as 0.1 is greater than 0.1.
    f32_key: Vec<u8>,
    /// The key that the values of a decimal field are compared with.
    decimal_key: Vec<u8>,
}

impl Constraint {
    pub(super) fn range(min: Option<&str>, max: Option<&str>) -> Option<Self> {
        let bound =
            |text: Option<&str>| text.map_or(Some(None), |text| RangeBound::parse(text).map(Some));
        Some(Self::Range(bound(min)?, bound(max)?))
    }

    /// Reports violations. Null passes all but `nonzero`. A range or pattern applies to each list
    /// element.
    pub(super) fn check(
        &self,
        value: Value<'_>,
        shape: &Shape,
        names: &Names,
        stack: &mut PathStack<'_>,
        found: &mut Violations,
    ) -> Result<(), Damaged> {
        let message = match (self, value) {
            (Self::Nonzero, _) => is_zero(value, shape, names).then(|| zero_message(value, shape)),
            (_, Value::Null(_)) => None,
            (Self::Length(min, max), _) => match length(value, names)? {
                Some((len, _)) if min.unwrap_or(0) <= len && len <= max.unwrap_or(u64::MAX) => None,
                Some((len, [one, many])) => {
                    let unit = if max.or(*min) == Some(1) { one } else { many };
                    Some(format!("must have {} {unit}, and has {len}", describe_range(*min, *max)))
                }
                None => Some("must be text, a list or a map".to_owned()),
            },
            (_, Value::List(list)) => {
                return stack.each_element(list, &mut |element, stack| {
                    self.check(element, shape, names, stack, found)
                });
            }
            (Self::Range(min, max), _) => (!is_within(value, shape, names, min, max)).then(|| {
                let [min, max] = [min, max].map(|bound| bound.as_ref().map(|bound| &bound.text));
                format!("must be {}", describe_range(min, max))
            }),
            (Self::Pattern(pattern), _) => {
                let matches = matches!(value, Value::Text(text) if pattern.is_match(text));
                (!matches).then(|| format!("must match the pattern {pattern}"))
            }
        };
        message.into_iter().for_each(|message| found.add(stack.path(), message));
        Ok(())
    }
}

impl RangeBound {
    fn parse(text: &str) -> Option<Self> {
        let exact = match (text.parse::<i128>(), text.parse::<u128>()) {
            (Ok(number), _) => Literal::of(&number),
            (_, Ok(number)) => Literal::of(&number),
            _ => Literal::of(&text.parse::<f64>().ok()?),
        };
        let key = number_key(exact.ok()?.value().ok()?)?;
        let f32_key = number_key(Value::F32(text.parse().ok()?))?;
        let decimal_key = ExactDecimal::parse(text.as_bytes())?.key();
        Some(Self { text: text.to_owned(), key, f32_key, decimal_key })
    }

    fn key_for(&self, value: Value<'_>) -> &[u8] {
        if let Value::F32(_) = value { &self.f32_key } else { &self.key }
    }
}

/// Returns the key of a number, or `None` for NaN and for values that are not numbers.
fn number_key(value: Value<'_>) -> Option<Vec<u8>> {
    let is_number = match value {
        Value::F32(number) => !number.is_nan(),
        Value::F64(number) => !number.is_nan(),
        Value::Unsigned(_) | Value::Negative(_) => true,
        Value::WideUnsigned(_) | Value::WideNegative(_) => true,
        _ => false,
    };
    let mut key = Vec::new();
    (is_number && push_key(&mut key, value, &Collation::Plain, Names::none()).is_ok())
        .then_some(key)
}

fn is_within(
    value: Value<'_>,
    shape: &Shape,
    names: &Names,
    min: &Option<RangeBound>,
    max: &Option<RangeBound>,
) -> bool {
    // The rule applies to each element, and a tuple may mix decimals with other numbers.
    if shape.has_decimal() {
        return ExactDecimal::of(value, names).map(|number| number.key()).is_some_and(|order| {
            min.as_ref().is_none_or(|min| min.decimal_key <= order)
                && max.as_ref().is_none_or(|max| order <= max.decimal_key)
        });
    }
    number_key(value).is_some_and(|key| {
        min.as_ref().is_none_or(|min| min.key_for(value) <= &key[..])
            && max.as_ref().is_none_or(|max| &key[..] <= max.key_for(value))
    })
}

fn describe_range<N: std::fmt::Display + PartialEq>(min: Option<N>, max: Option<N>) -> String {
    match (min, max) {
        (Some(min), Some(max)) if min == max => format!("exactly {min}"),
        (Some(min), Some(max)) => format!("from {min} to {max}"),
        (Some(min), None) => format!("at least {min}"),
        (None, Some(max)) => format!("at most {max}"),
        (None, None) => "a number".to_owned(),
    }
}

/// Returns the length, and the singular and plural of its unit.
fn length(value: Value<'_>, names: &Names) -> Result<Option<(u64, [&'static str; 2])>, Damaged> {
    let mut len = 0;
    Ok(Some(match value {
        Value::Text(text) => {
            let text = str::from_utf8(text).map_err(|_| Damaged)?;
            (text.chars().count() as u64, ["character", "characters"])
        }
        Value::Bytes(bytes) => (bytes.len() as u64, ["byte", "bytes"]),
        Value::List(mut list) => {
            while list.next()?.is_some() {
                len += 1;
            }
            (len, ["element", "elements"])
        }
        Value::Map(mut map) => {
            while map.next_key(names)?.is_some() {
                map.next_value()?;
                len += 1;
            }
            (len, ["entry", "entries"])
        }
        _ => return Ok(None),
    }))
}

/// Returns whether the value equals `Default::default()`, for the shapes that `has_zero` accepts.
pub(crate) fn is_zero(value: Value<'_>, shape: &Shape, names: &Names) -> bool {
    match (value, shape.required()) {
        (Value::Null(_) | Value::Bool(false) | Value::Unsigned(0), _) => true,
        (_, Shape::Time) => nanoseconds(value, names, TimeKinds::Instants) == Some(0),
        (Value::Text([]), _) => true,
        (_, shape) if shape.is_decimal() => {
            ExactDecimal::of(value, names).is_some_and(|it| it.is_zero())
        }
        // Only a duration can be zero here: 1970-01-01 is a date like any other.
        (Value::Text(text), Shape::Compared(Comparison::Time)) => duration(text) == Some(0),
        (Value::Text(text), Shape::Compared(Comparison::Uuid)) => uuid(text) == Some(0),
        (Value::Text(text), Shape::Id) => {
            str::from_utf8(text).ok().and_then(Id::parse).is_some_and(|id| id.is_unset())
        }
        (Value::Id(bytes), _) => Id::from_bytes(*bytes).is_unset(),
        (Value::F32(number), _) => number == 0.0,
        (Value::F64(number), _) => number == 0.0,
        (Value::Bytes(bytes), _) => bytes.is_empty(),
        (Value::List(list), _) => list.is_empty(),
        (Value::Map(map), _) => map.is_empty(),
        _ => false,
    }
}

fn zero_message(value: Value<'_>, shape: &Shape) -> String {
    let message = match value {
        Value::Bool(_) => "must be true",
        Value::Unsigned(_) | Value::F32(_) | Value::F64(_) => "must not be zero",
        Value::Text([]) | Value::Bytes(_) | Value::List(_) => "must not be empty",
        Value::Text(_) if shape.required().is_decimal() => "must not be zero",
        Value::Map(map) if map.is_empty() => "must not be empty",
        _ => "must be set",
    };
    message.to_owned()
}

pub(super) fn has_zero(shape: &Shape) -> bool {
    !matches!(shape, Shape::Unit | Shape::Tuple(_) | Shape::Type(_))
}

pub(super) fn has_length(shape: &Shape) -> bool {
    use Shape::{Any, Bytes, List, Map};
    matches!(shape.required(), Any | Bytes | List(_) | Map(..)) || shape.required().is_text()
}
