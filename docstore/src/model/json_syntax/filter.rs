//! Parses a JSON filter.

use std::ops::Bound::{Excluded, Included, Unbounded};

use serde_json::{Map, Value};

use super::{literal, needs, path, unknown};
use crate::model::filter::Filter::{All, Any, Element, Invalid, Not};
use crate::model::filter::{Condition, Filter, MAX_FILTER_DEPTH, Test};
use crate::model::path::FieldPath;

const LOGICAL: [&str; 3] = ["$and", "$or", "$nor"];
const FILTER_OPERATORS: &str = "$and, $or, $nor or $not";
const VALUE_OPERATORS: &str = "$eq, $ne, $gt, $gte, $lt, $lte, $in, $nin, $not, $exists, \
                               $regex, $options, $all or $elemMatch";

type ParseResult = Result<Filter, String>;

/// Returns the filter and its depth. A syntax error yields `Filter::Invalid`, which fails the query.
pub(crate) fn parse_filter(json: &Value) -> (Filter, usize) {
    let filter = document(json, 1).unwrap_or_else(Invalid);
    let depth = depth(&filter);
    (filter, depth)
}

fn depth(filter: &Filter) -> usize {
    1 + match filter {
        All(parts) | Any(parts) => parts.iter().map(depth).max().unwrap_or(0),
        Not(inner) | Element(_, inner) => depth(inner),
        _ => 0,
    }
}

fn all_of(parts: impl Iterator<Item = ParseResult>) -> ParseResult {
    let mut parts = parts.collect::<Result<Vec<_>, _>>()?;
    Ok(if parts.len() == 1 { parts.remove(0) } else { All(parts) })
}

fn deeper(depth: usize) -> Result<usize, String> {
    match depth < MAX_FILTER_DEPTH {
        true => Ok(depth + 1),
        false => Err(format!("the filter is nested more than {MAX_FILTER_DEPTH} deep")),
    }
}

fn document(filter: &Value, depth: usize) -> ParseResult {
    let entries = filter.as_object().ok_or_else(|| needs("a filter", "an object", filter))?;
    let depth = deeper(depth)?;
    all_of(entries.iter().map(|(key, value)| match &**key {
        "$not" => Ok(Not(Box::new(document(value, depth)?))),
        logical if LOGICAL.contains(&logical) => {
            let parts = value.as_array().filter(|parts| !parts.is_empty());
            let parts =
                parts.ok_or_else(|| needs(logical, "an array of one or more filters", value))?;
            let parts = parts.iter().map(|part| document(part, depth)).collect::<Result<_, _>>()?;
            Ok(match logical {
                "$and" => All(parts),
                "$or" => Any(parts),
                _ => Not(Box::new(Any(parts))),
            })
        }
        operator if operator.starts_with('$') => Err(unknown(operator, FILTER_OPERATORS)),
        _ => match operators_in(value) {
            Some(entries) => operators(&path(key), entries, depth),
            None => plain(value).and_then(|value| one_of(&path(key), [value])),
        },
    }))
}

fn operators_in(value: &Value) -> Option<&Map<String, Value>> {
    value.as_object().filter(|entries| entries.keys().any(|key| key.starts_with('$')))
}

/// Rejects operators inside a value. It is compared as a whole, so they would silently match nothing.
fn plain(value: &Value) -> Result<&Value, String> {
    let mut pending = vec![value];
    while let Some(next) = pending.pop() {
        match next {
            Value::Array(elements) => pending.extend(elements),
            Value::Object(entries) => match entries.keys().find(|key| key.starts_with('$')) {
                None => pending.extend(entries.values()),
                Some(key) => {
                    return Err(format!(
                        "{key} lies inside a value that is compared as a whole; write the path with \
                         dots, as in {{\"a.b\": {{\"$gt\": 1}}}}, or put the value under $eq"
                    ));
                }
            },
            _ => {}
        }
    }
    Ok(value)
}

fn condition(path: &FieldPath, test: Test) -> Filter {
    Filter::Condition(Condition { path: path.clone(), test })
}

fn one_of<'v>(path: &FieldPath, values: impl IntoIterator<Item = &'v Value>) -> ParseResult {
    Ok(condition(path, Test::OneOf(values.into_iter().map(literal).collect::<Result<_, _>>()?)))
}

fn operators(path: &FieldPath, entries: &Map<String, Value>, depth: usize) -> ParseResult {
    let (depth, not) = (deeper(depth)?, |filter| Not(Box::new(filter)));
    let is_used = |(key, _): &(&String, _)| *key != "$options" || !entries.contains_key("$regex");
    all_of(entries.iter().filter(is_used).map(|(operator, operand)| {
        let range = |low, high| Ok(condition(path, Test::Range(low, high)));
        let bad_operand = |wanted| needs(&format!("{operator} on `{path}`"), wanted, operand);
        let list = || operand.as_array().ok_or_else(|| bad_operand("an array"));
        match &**operator {
            "$eq" => one_of(path, [operand]),
            "$ne" => one_of(path, [operand]).map(not),
            "$gt" => range(Excluded(literal(operand)?), Unbounded),
            "$gte" => range(Included(literal(operand)?), Unbounded),
            "$lt" => range(Unbounded, Excluded(literal(operand)?)),
            "$lte" => range(Unbounded, Included(literal(operand)?)),
            "$in" | "$nin" => {
                let values = list()?.iter().map(plain).collect::<Result<Vec<_>, _>>()?;
                let among = one_of(path, values)?;
                Ok(if operator == "$in" { among } else { not(among) })
            }
            "$exists" => match operand.as_bool().or(operand.as_f64().map(|flag| flag != 0.0)) {
                Some(true) => Ok(condition(path, Test::NotNull)),
                Some(false) => Ok(not(condition(path, Test::NotNull))),
                None => Err(bad_operand("true or false")),
            },
            "$regex" => {
                let pattern = operand.as_str().ok_or_else(|| bad_operand("text"))?;
                Ok(condition(path, Test::Matches(flags(entries.get("$options"))? + pattern)))
            }
            "$options" => Err("$options needs a $regex beside it".to_owned()),
            "$not" => {
                let inner = operators_in(operand)
                    .ok_or_else(|| bad_operand("operators, as in {\"$gt\": 1}"))?;
                operators(path, inner, depth).map(not)
            }
            "$all" if list()?.is_empty() => Ok(Any(Vec::new())),
            "$all" => all_of(list()?.iter().map(|wanted| match operators_in(wanted) {
                Some(inner) if inner.keys().eq(["$elemMatch"]) => operators(path, inner, depth),
                _ => one_of(path, [plain(wanted)?]),
            })),
            "$elemMatch" => {
                operand.as_object().ok_or_else(|| bad_operand("an object"))?;
                Ok(Element(path.clone(), Box::new(element(operand, depth)?)))
            }
            key if key.starts_with('$') => Err(unknown(key, VALUE_OPERATORS)),
            key => Err(format!(
                "`{path}` has operators and also the key {key:?}; write \"{path}.{key}\" by itself"
            )),
        }
    }))
}

/// Returns whether an element condition has operators on the element itself, not a filter on its keys.
pub(super) fn is_on_value(entries: &Map<String, Value>) -> bool {
    entries.iter().any(|(key, value)| match &**key {
        "$not" => operators_in(value)
            .is_some_and(|inner| inner.keys().all(|key| !LOGICAL.contains(&&**key))),
        key => key.starts_with('$') && !LOGICAL.contains(&key),
    })
}

/// Parses an element condition: operators on the element itself, or else a filter on its keys.
pub(super) fn element(operand: &Value, depth: usize) -> ParseResult {
    let element = FieldPath { is_loose: true, ..FieldPath::default() };
    match operand.as_object().filter(|entries| is_on_value(entries)) {
        Some(entries) => operators(&element, entries, depth),
        None => document(operand, depth),
    }
}

fn flags(options: Option<&Value>) -> Result<String, String> {
    let Some(options) = options else { return Ok(String::new()) };
    let letters = options.as_str().filter(|text| text.chars().all(|flag| "imsx".contains(flag)));
    let letters =
        letters.ok_or_else(|| needs("$options", "some of the letters i, m, s and x", options))?;
    Ok(letters.chars().map(|flag| format!("(?{flag})")).collect())
}
