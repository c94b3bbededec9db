//! What each rule asks of one value, and which shapes it can be asked of.

use regex::bytes::Regex;

use super::walk::Place;
use crate::error::Violations;
use crate::id::Id;
use crate::model::codec::{Damaged, Literal, Names, Value};
use crate::model::document::{Collation, Decimal, Times, duration, nanoseconds, push_key, uuid};
use crate::model::schema::{Comparison, Shape};

pub(super) enum Constraint {
    Nonzero,
    Length(Option<u64>, Option<u64>),
    Range(Option<Bound>, Option<Bound>),
    Pattern(Regex),
}

pub(super) struct Bound {
    text: String,
    key: Vec<u8>,
    /// The key of the nearest `f32`. The `f32` that is written 0.1 lies above 0.1.
    narrow_key: Vec<u8>,
    /// What a decimal field's values are compared with.
    decimal_order: Vec<u8>,
}

impl Constraint {
    pub(super) fn range(min: Option<&str>, max: Option<&str>) -> Option<Self> {
        let bound =
            |text: Option<&str>| text.map_or(Some(None), |text| Bound::parse(text).map(Some));
        Some(Self::Range(bound(min)?, bound(max)?))
    }

    /// Null passes all but `nonzero`. A range or a pattern is for each element of a list.
    pub(super) fn check(
        &self,
        value: Value<'_>,
        shape: &Shape,
        names: &Names,
        place: &mut Place<'_>,
        found: &mut Violations,
    ) -> Result<(), Damaged> {
        let fault = match (self, value) {
            (Self::Nonzero, _) => is_zero(value, shape, names).then(|| not_zero(value, shape)),
            (_, Value::Null(_)) => None,
            (Self::Length(min, max), _) => match length(value, names)? {
                Some((len, _)) if (min.unwrap_or(0)..=max.unwrap_or(u64::MAX)).contains(&len) => {
                    None
                }
                Some((len, [one, many])) => {
                    let unit = if max.or(*min) == Some(1) { one } else { many };
                    Some(format!("must have {} {unit}, and has {len}", span(*min, *max)))
                }
                None => Some("must be text, a list or a map".to_owned()),
            },
            (_, Value::List(list)) => {
                return place.each_element(list, &mut |element, place| {
                    self.check(element, shape, names, place, found)
                });
            }
            (Self::Range(min, max), _) => (!is_within(value, shape, names, min, max)).then(|| {
                let [min, max] = [min, max].map(|bound| bound.as_ref().map(|bound| &bound.text));
                format!("must be {}", span(min, max))
            }),
            (Self::Pattern(pattern), _) => {
                let matches = matches!(value, Value::Text(text) if pattern.is_match(text));
                (!matches).then(|| format!("must match the pattern {pattern}"))
            }
        };
        fault.into_iter().for_each(|fault| found.add(place.path(), fault));
        Ok(())
    }
}

impl Bound {
    fn parse(text: &str) -> Option<Self> {
        let exact = match (text.parse::<i128>(), text.parse::<u128>()) {
            (Ok(number), _) => Literal::of(&number),
            (_, Ok(number)) => Literal::of(&number),
            _ => Literal::of(&text.parse::<f64>().ok()?),
        };
        let key = number_key(exact.ok()?.value().ok()?)?;
        let narrow_key = number_key(Value::F32(text.parse().ok()?))?;
        let decimal_order = Decimal::parse(text.as_bytes())?.order();
        Some(Self { text: text.to_owned(), key, narrow_key, decimal_order })
    }

    fn key_for(&self, value: Value<'_>) -> &[u8] {
        if let Value::F32(_) = value { &self.narrow_key } else { &self.key }
    }
}

/// `None` for NaN, and for all else that is not a number.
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
    min: &Option<Bound>,
    max: &Option<Bound>,
) -> bool {
    // The rule holds for each element, and those of a tuple may be decimals and other numbers.
    if shape.has_decimal() {
        return Decimal::of(value, names).map(|number| number.order()).is_some_and(|order| {
            min.as_ref().is_none_or(|min| min.decimal_order <= order)
                && max.as_ref().is_none_or(|max| order <= max.decimal_order)
        });
    }
    number_key(value).is_some_and(|key| {
        min.as_ref().is_none_or(|min| min.key_for(value) <= &key[..])
            && max.as_ref().is_none_or(|max| &key[..] <= max.key_for(value))
    })
}

fn span<N: std::fmt::Display + PartialEq>(min: Option<N>, max: Option<N>) -> String {
    match (min, max) {
        (Some(min), Some(max)) if min == max => format!("exactly {min}"),
        (Some(min), Some(max)) => format!("from {min} to {max}"),
        (Some(min), None) => format!("at least {min}"),
        (None, Some(max)) => format!("at most {max}"),
        (None, None) => "a number".to_owned(),
    }
}

/// The length, and the word for one and for many of what it counts.
fn length(value: Value<'_>, names: &Names) -> Result<Option<(u64, [&'static str; 2])>, Damaged> {
    let mut len = 0;
    let unit = match value {
        Value::Text(text) => {
            len = str::from_utf8(text).map_err(|_| Damaged)?.chars().count();
            ["character", "characters"]
        }
        Value::Bytes(bytes) => {
            len = bytes.len();
            ["byte", "bytes"]
        }
        Value::List(mut list) => {
            while list.next()?.is_some() {
                len += 1;
            }
            ["element", "elements"]
        }
        Value::Map(mut map) => {
            while map.next_key(names)?.is_some() {
                map.next_value()?;
                len += 1;
            }
            ["entry", "entries"]
        }
        _ => return Ok(None),
    };
    Ok(Some((len as u64, unit)))
}

/// Whether this is what `Default::default()` gives, for the types that `has_zero` admits.
pub(crate) fn is_zero(value: Value<'_>, shape: &Shape, names: &Names) -> bool {
    match (value, shape.required()) {
        (Value::Null(_) | Value::Bool(false) | Value::Unsigned(0), _) => true,
        (_, Shape::Time) => nanoseconds(value, names, Times::Instants) == Some(0),
        (Value::Text([]), _) => true,
        (_, shape) if shape.is_decimal() => {
            Decimal::of(value, names).is_some_and(|it| it.is_zero())
        }
        // 1970-01-01 is a date like any other.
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

fn not_zero(value: Value<'_>, shape: &Shape) -> String {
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
