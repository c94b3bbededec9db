//! From JSON to a patch.

use std::cmp::Reverse;

use serde_json::{Map, Value};

use super::{filter, literal, needs, path, unknown};
use crate::model::codec::MAX_DEPTH;
use crate::model::filter::{Condition, Filter, Test};
use crate::model::patch::{Edit, Patch};
use crate::model::path::{FieldPath, Step};

type Edits = Vec<(FieldPath, Edit)>;

/// What one operator does at one path.
struct Operation<'j> {
    operator: &'j str,
    /// The path as it was written.
    text: &'j str,
    path: FieldPath,
    edit: Edit,
}

/// A syntax error gives a patch of one `Edit::Invalid`, which fails the write.
pub(crate) fn parse_patch(json: &Value) -> Patch {
    let mut edits = Edits::new();
    let outcome = match json.as_object() {
        None => Err(needs("a patch", "an object", json)),
        Some(entries) if entries.keys().any(|key| key.starts_with('$')) => {
            operators(entries, &mut edits)
        }
        Some(entries) => merge(&FieldPath::default(), entries, &mut edits),
    };
    match outcome {
        Ok(()) => Patch(edits),
        Err(reason) => Patch(vec![(FieldPath::default(), Edit::Invalid(reason))]),
    }
}

fn operators(entries: &Map<String, Value>, edits: &mut Edits) -> Result<(), String> {
    let mut operations = Vec::new();
    for (operator, operand) in entries {
        let edit: fn(&Value) -> _ = match &**operator {
            "$set" => |value| literal(value).map(Edit::Set),
            "$unset" => |_| Ok(Edit::Unset),
            "$inc" => |value| literal(value).map(Edit::Increment),
            "$push" => push,
            "$pull" => pull,
            key if key.starts_with('$') => {
                return Err(unknown(key, "$set, $unset, $inc, $push or $pull"));
            }
            key => {
                return Err(format!(
                    "the patch has operators and also the key {key:?}; put that under $set"
                ));
            }
        };
        let fields = operand
            .as_object()
            .ok_or_else(|| needs(operator, "an object of paths and values", operand))?;
        for (text, value) in fields {
            let within = |reason| format!("in {operator} of `{text}`, {reason}");
            let (path, edit) = (target(text).map_err(within)?, edit(value).map_err(within)?);
            operations.push(Operation { operator, text, path, edit });
        }
    }
    refuse_conflicts(&operations)?;
    // Removing an element moves those after it. So removals come last, from the inside out and from
    // the back, and each position means the same whatever the order of the patch's keys.
    operations.sort_by_key(|operation| {
        let (position, is_pull) = (operation.unset_position(), operation.operator == "$pull");
        let order = Reverse((operation.path.steps.len(), is_pull, position));
        (is_pull || position.is_some()).then_some(order)
    });
    edits.extend(operations.into_iter().map(|operation| (operation.path, operation.edit)));
    Ok(())
}

fn push(value: &Value) -> Result<Edit, String> {
    // MongoDB would read such a key as a modifier like `$each`.
    if value.as_object().is_some_and(|entries| entries.keys().any(|key| key.starts_with('$'))) {
        return Err(needs("$push", "a value without operators", value));
    }
    literal(value).map(Edit::Append)
}

/// An object is a condition, as under `$elemMatch`. Any other value removes the elements that equal
/// it, and so does the empty object, which as a condition would match every object.
fn pull(operand: &Value) -> Result<Edit, String> {
    let element = FieldPath { is_loose: true, ..FieldPath::default() };
    let test = Test::OneOf(vec![literal(operand)?]);
    let equal = Filter::Condition(Condition { path: element, test });
    let Some(entries) = operand.as_object().filter(|entries| !entries.is_empty()) else {
        return Ok(Edit::RemoveMatching { filter: equal, is_on_fields: false });
    };
    let mut filter = filter::element(operand, 1)?;
    // The filter reads these keys as paths, and so would miss an element that equals the operand.
    if entries.keys().any(|key| key.contains(['.', '\\'])) {
        filter = Filter::Any(vec![filter, equal]);
    }
    Ok(Edit::RemoveMatching { filter, is_on_fields: !filter::is_on_value(entries) })
}

/// Reads an operator's path, in which MongoDB's positional steps are never keys.
fn target(text: &str) -> Result<FieldPath, String> {
    let mut is_escaped = false;
    let is_separator = |letter| {
        let is_separator = letter == '.' && !is_escaped;
        is_escaped = letter == '\\' && !is_escaped;
        is_separator
    };
    let mut steps = Vec::new();
    for step in text.split(is_separator) {
        match step {
            "$[]" => steps.push(Step::Elements {}),
            _ if step == "$" || step.starts_with("$[") => {
                return Err(format!(
                    "the positional step `{step}` is not supported; write a position such as `0`, or \
                     `$[]` for every element. For a key that starts with `$`, put a backslash first"
                ));
            }
            _ => steps.extend(path(step).steps),
        }
    }
    Ok(FieldPath { steps, is_loose: true, ..FieldPath::default() })
}

/// Fails if two operations can reach the same value. The keys of an object have no order, so nothing
/// would say which of the two comes first.
fn refuse_conflicts(operations: &[Operation<'_>]) -> Result<(), String> {
    // Sorted, a path comes just before those that it overlaps.
    let mut sorted = Vec::from_iter(operations.iter().map(|one| (one.keys(), one)));
    sorted.sort_by(|one, other| one.0.cmp(&other.0));
    for (place, (keys, one)) in sorted.iter().enumerate() {
        let mut overlapping = sorted[place + 1..].iter().take_while(|(other, _)| {
            let difference = keys.iter().zip(other).find(|(key, other)| key != other);
            difference.is_none_or(|(key, _)| key.is_none())
        });
        if let Some((_, other)) = overlapping.find(|(_, other)| !one.shares_list_with(other)) {
            return Err(format!(
                "{} of `{}` conflicts with {} of `{}`; change each value once, or use two patches",
                one.operator, one.text, other.operator, other.text
            ));
        }
    }
    Ok(())
}

impl Operation<'_> {
    /// Each step as text. `None` is every element of a list.
    fn keys(&self) -> Vec<Option<String>> {
        let key = |step: &Step| match step {
            Step::Elements {} => None,
            Step::Name(name) => Some(name.to_string()),
            _ => Some(FieldPath::default().then([step.clone()]).to_string()),
        };
        self.path.steps.iter().map(key).collect()
    }

    fn unset_position(&self) -> Option<usize> {
        match (&self.edit, self.path.steps.last()) {
            (Edit::Unset, Some(Step::Numbered(position))) => Some(*position),
            _ => None,
        }
    }

    /// Whether this pulls from the list of which `other` unsets a position. Both only remove
    /// elements, so they cannot contradict each other.
    fn shares_list_with(&self, other: &Self) -> bool {
        let list = other.path.steps.split_last().map(|(_, list)| list);
        self.operator == "$pull"
            && other.unset_position().is_some()
            && list == Some(&self.path.steps)
    }
}

fn merge(start: &FieldPath, entries: &Map<String, Value>, edits: &mut Edits) -> Result<(), String> {
    if start.steps.len() == MAX_DEPTH {
        return Err(format!("the patch is nested more than {MAX_DEPTH} deep"));
    }
    for (key, value) in entries {
        let path = start.join([key.clone()]);
        match value {
            Value::Null => edits.push((path, Edit::Unset)),
            Value::Object(inner) => {
                edits.push((path.clone(), Edit::Merge(Vec::new())));
                merge(&path, inner, edits)?;
            }
            _ => edits.push((path, Edit::Set(literal(value)?))),
        }
    }
    Ok(())
}
