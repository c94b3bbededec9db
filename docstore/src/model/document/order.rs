//! The only definition of equality and order: two values compare as their keys do. Filters, sorts and
//! indexes all use these keys, which is why an index cannot change a query's result.

use serde::{Deserialize, Serialize};

use super::decimal::ExactDecimal;
use super::text_formats::{address_key, version_key};
use super::time::{TimeKinds, nanoseconds};
use super::typed_order::push_by_tree;
use crate::id::Id;
use crate::model::codec::{Damaged, MAX_DEPTH, Map, Names, Value};
use crate::model::comparison::Comparison;
use crate::model::key;
use crate::model::schema::{Shape, TypeSchema, TypeTree};
use crate::model::text::fold_case;

/// How a field's values compare. The collation comes from the schema and is not stored with each value,
/// so a writer without the Rust type makes the same keys. A value that does not fit it gets a plain key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Collation {
    Plain,
    /// Any representation of a time compares as that time.
    #[serde(rename = "any_time")]
    Time,
    /// The time collation of file format 1. No query uses it, so its indexes are unused until rebuilt.
    #[serde(rename = "time")]
    TimeOfFormat1,
    /// An `Id` takes 16 bytes, whether it is stored as bytes or as text.
    Id,
    /// Text is folded to one case.
    Caseless,
    /// Numbers, and text that parses as a number, compare as exact decimals.
    Decimal,
    Version,
    Address,
    /// An enum with our derive, or a tuple, a map or a struct whose parts have their own collations.
    Tree(TypeTree),
}

impl Collation {
    /// Returns the collation for values of this shape, or for their elements if the shape is a list.
    pub(crate) fn of(shape: &Shape, types: &[TypeSchema]) -> Self {
        match shape.through_lists().0 {
            Shape::Id if *shape.innermost() == Shape::Id => Self::Id,
            shape @ (Shape::Tuple(_) | Shape::Map(..) | Shape::Type(_)) => {
                TypeTree::if_needed(shape, types).map_or(Self::Plain, Self::Tree)
            }
            shape => Self::of_scalar(shape),
        }
    }

    pub(super) fn of_scalar(shape: &Shape) -> Self {
        match shape {
            Shape::Time | Shape::Compared(Comparison::Time) => Self::Time,
            Shape::Compared(Comparison::Version) => Self::Version,
            Shape::Compared(Comparison::Address) => Self::Address,
            shape if shape.is_decimal() => Self::Decimal,
            _ => Self::Plain,
        }
    }
}

/// Appends the key of `value` to `out`. The commonest values are handled inline.
#[inline(always)]
pub(crate) fn push_key(
    out: &mut Vec<u8>,
    value: Value<'_>,
    collation: &Collation,
    names: &Names,
) -> Result<(), Damaged> {
    match (value, collation) {
        (Value::Unsigned(number), Collation::Plain) => key::push_integer(out, false, number.into()),
        (Value::Text(text), Collation::Plain) => push_string(out, key::TEXT, text),
        _ => return push(out, value, collation, names, 0),
    }
    Ok(())
}

pub(super) fn push(
    out: &mut Vec<u8>,
    value: Value<'_>,
    collation: &Collation,
    names: &Names,
    depth: usize,
) -> Result<(), Damaged> {
    match collation {
        Collation::Plain => {}
        Collation::Tree(tree) => return push_by_tree(out, value, tree, names, depth),
        _ if push_collated(out, value, collation, names).is_some() => return Ok(()),
        _ => {}
    }
    match value {
        Value::Null(_) => out.push(key::NULL),
        Value::Bool(value) => out.push(if value { key::TRUE } else { key::FALSE }),
        Value::Unsigned(value) => key::push_integer(out, false, value.into()),
        Value::Negative(value) => key::push_integer(out, value < 0, value.unsigned_abs().into()),
        Value::WideUnsigned(bytes) => key::push_integer(out, false, u128::from_le_bytes(*bytes)),
        Value::WideNegative(bytes) => {
            key::push_integer(out, true, i128::from_le_bytes(*bytes).unsigned_abs());
        }
        Value::F32(value) => key::push_float(out, value.into()),
        Value::F64(value) => key::push_float(out, value),
        Value::Text(text) => push_string(out, key::TEXT, text),
        Value::Id(bytes) => {
            Id::from_bytes(*bytes).with_text(|text| push_string(out, key::TEXT, text.as_bytes()));
        }
        Value::Bytes(bytes) => push_string(out, key::BYTES, bytes),
        Value::List(_) | Value::Map(_) if depth >= MAX_DEPTH => return Err(Damaged),
        Value::List(mut list) => {
            out.push(key::LIST);
            while let Some(element) = list.next()? {
                push(out, element, collation, names, depth + 1)?;
            }
            out.push(key::END);
        }
        Value::Map(map) => push_map(out, map, names, depth + 1)?,
    }
    Ok(())
}

/// Returns `None`, and appends nothing, if the collation does not apply to the value.
fn push_collated(
    out: &mut Vec<u8>,
    value: Value<'_>,
    collation: &Collation,
    names: &Names,
) -> Option<()> {
    let push_parsed = |out, bytes: &[u8]| push_string(out, key::PARSED, bytes);
    let mut push_id = |id: Id| out.extend([key::ID].iter().chain(id.as_bytes()));
    match (collation, value) {
        (Collation::Id, Value::Id(bytes)) => push_id(Id::from_bytes(*bytes)),
        (Collation::Id, Value::Text(text)) => push_id(Id::parse(str::from_utf8(text).ok()?)?),
        (Collation::Time | Collation::TimeOfFormat1, _) => {
            let is_current = *collation == Collation::Time;
            let kinds = if is_current { TimeKinds::All } else { TimeKinds::OfFormat1 };
            let nanoseconds = nanoseconds(value, names, kinds)?;
            out.push(key::TIME);
            key::push_integer(out, nanoseconds < 0, nanoseconds.unsigned_abs());
        }
        (Collation::Caseless, Value::Text(text)) => {
            push_string(out, key::TEXT, fold_case(&String::from_utf8_lossy(text)).as_bytes());
        }
        (Collation::Caseless, Value::Id(bytes)) => {
            push_string(out, key::TEXT, Id::from_bytes(*bytes).with_text(fold_case).as_bytes());
        }
        (Collation::Decimal, _) => push_parsed(out, &decimal_key(value, names)?),
        (Collation::Version, Value::Text(text)) => push_parsed(out, &version_key(text)?),
        (Collation::Address, Value::Text(text)) => push_parsed(out, &address_key(text)?),
        _ => return None,
    }
    Some(())
}

fn decimal_key(value: Value<'_>, names: &Names) -> Option<Vec<u8>> {
    match value {
        Value::F32(number) if !number.is_finite() => decimal_key(Value::F64(number.into()), names),
        Value::F64(f64::NEG_INFINITY) => Some(vec![2]),
        Value::F64(number) if !number.is_finite() => Some(vec![6 + u8::from(number.is_nan())]),
        _ => Some(ExactDecimal::of(value, names)?.key()),
    }
}

fn push_string(out: &mut Vec<u8>, tag: u8, content: &[u8]) {
    out.push(tag);
    key::push_escaped(out, content);
    out.push(key::END);
}

/// Appends a map's key. Entries are sorted, as a `HashMap` has no order, and nulls count as missing.
fn push_map<'a>(
    out: &mut Vec<u8>,
    mut map: Map<'a>,
    names: &'a Names,
    depth: usize,
) -> Result<(), Damaged> {
    let mut entries = Vec::new();
    while let Some(name) = map.next_key(names)? {
        let value = map.next_value()?;
        if !value.is_null() {
            let mut entry = Vec::new();
            push(&mut entry, name.value(), &Collation::Plain, names, depth)?;
            push(&mut entry, value, &Collation::Plain, names, depth)?;
            entries.push(entry);
        }
    }
    entries.sort_unstable();
    out.push(key::MAP);
    out.extend(entries.into_iter().flatten());
    out.push(key::END);
    Ok(())
}
