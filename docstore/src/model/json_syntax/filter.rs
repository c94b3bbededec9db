//! From JSON to a filter.

use std::ops::Bound::{Excluded, Included, Unbounded};

use serde_json::{Map, Value};

use super::{literal, needs, path, unknown};
use crate::model::filter::Filter::{All, Any, Element, Invalid, Not};
use crate::model::filter::{Condition, Filter, MAX_FILTER_DEPTH, Test};
use crate::model::path::FieldPath;

const JOINERS: [&str; 3] = ["$and", "$or", "$nor"];
const ON_FILTERS: &str = "$and, $or, $nor or $not";
const ON_VALUES: &str = "$eq, $ne, $gt, $gte, $lt, $lte, $in, $nin, $not, $exists, $regex, $options, \
                         $all or $elemMatch";

type Parsed = Result<Filter, String>;

/// Returns the filter and its depth. A syntax error gives `Filter::Invalid`, which fails the query.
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

fn all_of(parts: impl Iterator<Item = Parsed>) -> Parsed {
    let mut parts = parts.collect::<Result<Vec<_>, _>>()?;
    Ok(if parts.len() == 1 { parts.remove(0) } else { All(parts) })
}

fn deeper(depth: usize) -> Result<usize, String> {
    match depth < MAX_FILTER_DEPTH {
        true => Ok(depth + 1),
        false => Err(format!("the filter is nested more than {MAX_FILTER_DEPTH} deep")),
    }
}

fn document(filter: &Value, depth: usize) -> Parsed {
    let entries = filter.as_object().ok_or_else(|| needs("a filter", "an object", filter))?;
    let depth = deeper(depth)?;
    all_of(entries.iter().map(|(key, value)| match &**key {
        "$not" => Ok(Not(Box::new(document(value, depth)?))),
        joiner if JOINERS.contains(&joiner) => {
            let parts = value.as_array().filter(|parts| !parts.is_empty());
            let parts =
                parts.ok_or_else(|| needs(joiner, "an array of one or more filters", value))?;
            let parts = parts.iter().map(|part| document(part, depth)).collect::<Result<_, _>>()?;
            Ok(match joiner {
                "$and" => All(parts),
                "$or" => Any(parts),
                _ => Not(Box::new(Any(parts))),
            })
        }
        operator if operator.starts_with('$') => Err(unknown(operator, ON_FILTERS)),
        _ => match operators_in(value) {
            Some(entries) => operators(&path(key), entries, depth),
            None => plain(value).and_then(|value| one_of(&path(key), [value])),
        },
    }))
}

fn operators_in(value: &Value) -> Option<&Map<String, Value>> {
    value.as_object().filter(|entries| entries.keys().any(|key| key.starts_with('$')))
}

/// An object is compared as a whole, so an operator inside it would silently match nothing.
fn plain(value: &Value) -> Result<&Value, String> {
    let mut open = vec![value];
    while let Some(next) = open.pop() {
        match next {
            Value::Array(elements) => open.extend(elements),
            Value::Object(entries) => match entries.keys().find(|key| key.starts_with('$')) {
                None => open.extend(entries.values()),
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

fn one_of<'v>(path: &FieldPath, values: impl IntoIterator<Item = &'v Value>) -> Parsed {
    Ok(condition(path, Test::OneOf(values.into_iter().map(literal).collect::<Result<_, _>>()?)))
}

fn operators(path: &FieldPath, entries: &Map<String, Value>, depth: usize) -> Parsed {
    let (depth, not) = (deeper(depth)?, |filter| Not(Box::new(filter)));
    let is_used = |(key, _): &(&String, _)| *key != "$options" || !entries.contains_key("$regex");
    all_of(entries.iter().filter(is_used).map(|(operator, operand)| {
        let range = |low, high| Ok(condition(path, Test::Range(low, high)));
        let wrong = |wanted| needs(&format!("{operator} on `{path}`"), wanted, operand);
        let list = || operand.as_array().ok_or_else(|| wrong("an array"));
        match &**operator {
            "$eq" => one_of(path, [operand]),
            "$ne" => one_of(path, [operand]).map(not),
            "$gt" => range(Excluded(literal(operand)?), Unbounded),
            "$gte" => range(Included(literal(operand)?), Unbounded),
            "$lt" => range(Unbounded, Excluded(literal(operand)?)),
            "$lte" => range(Unbounded, Included(literal(operand)?)),
            "$in" | "$nin" => {
                let among =
                    one_of(path, list()?.iter().map(plain).collect::<Result<Vec<_>, _>>()?)?;
                Ok(if operator == "$in" { among } else { not(among) })
            }
            "$exists" => match operand.as_bool().or(operand.as_f64().map(|flag| flag != 0.0)) {
                Some(true) => Ok(condition(path, Test::NotNull)),
                Some(false) => Ok(not(condition(path, Test::NotNull))),
                None => Err(wrong("true or false")),
            },
            "$regex" => {
                let pattern = operand.as_str().ok_or_else(|| wrong("text"))?;
                Ok(condition(path, Test::Matches(flags(entries.get("$options"))? + pattern)))
            }
            "$options" => Err("$options needs a $regex beside it".to_owned()),
            "$not" => {
                let inner =
                    operators_in(operand).ok_or_else(|| wrong("operators, as in {\"$gt\": 1}"))?;
                operators(path, inner, depth).map(not)
            }
            "$all" if list()?.is_empty() => Ok(Any(Vec::new())),
            "$all" => all_of(list()?.iter().map(|wanted| match operators_in(wanted) {
                Some(inner) if inner.keys().eq(["$elemMatch"]) => operators(path, inner, depth),
                _ => one_of(path, [plain(wanted)?]),
            })),
            "$elemMatch" => {
                operand.as_object().ok_or_else(|| wrong("an object"))?;
                Ok(Element(path.clone(), Box::new(element(operand, depth)?)))
            }
            key if key.starts_with('$') => Err(unknown(key, ON_VALUES)),
            key => Err(format!(
                "`{path}` has operators and also the key {key:?}; write \"{path}.{key}\" by itself"
            )),
        }
    }))
}

/// Whether an element's condition has operators on the element itself, and is no filter on its keys.
pub(super) fn is_on_value(entries: &Map<String, Value>) -> bool {
    entries.iter().any(|(key, value)| match &**key {
        "$not" => operators_in(value)
            .is_some_and(|inner| inner.keys().all(|key| !JOINERS.contains(&&**key))),
        key => key.starts_with('$') && !JOINERS.contains(&key),
    })
}

/// Operators on the element itself, or else a filter on its keys.
pub(super) fn element(operand: &Value, depth: usize) -> Parsed {
    match operand.as_object().filter(|entries| is_on_value(entries)) {
        Some(entries) => {
            operators(&FieldPath { is_loose: true, ..FieldPath::default() }, entries, depth)
        }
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
