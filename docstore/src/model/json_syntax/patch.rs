//! Parses a JSON patch, which is either update operators or an object to merge.

use std::cmp::Reverse;

use serde_json::{Map, Value};

use super::{filter, literal, needs, path, unknown};
use crate::model::codec::MAX_DEPTH;
use crate::model::filter::{Condition, Filter, Test};
use crate::model::patch::{Edit, Patch};
use crate::model::path::{FieldPath, Step};

/// What one operator does at one path.
struct FieldUpdate<'j> {
    operator: &'j str,
    /// The path as it was written.
    text: &'j str,
    path: FieldPath,
    edit: Edit,
}

/// Returns the patch. A syntax error yields a single `Edit::Invalid`, which fails the write.
pub(crate) fn parse_patch(json: &Value) -> Patch {
    let patch = match json.as_object() {
        None => Err(needs("a patch", "an object", json)),
        Some(entries) if entries.keys().any(|key| key.starts_with('$')) => operators(entries),
        Some(entries) => {
            let mut patch = Patch::default();
            merge(&FieldPath::default(), entries, &mut patch).map(|()| patch)
        }
    };
    patch.unwrap_or_else(|reason| Patch(vec![(FieldPath::default(), Edit::Invalid(reason))]))
}

fn operators(entries: &Map<String, Value>) -> Result<Patch, String> {
    let mut updates = Vec::new();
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
            let (path, edit) = (update_path(text).map_err(within)?, edit(value).map_err(within)?);
            updates.push(FieldUpdate { operator, text, path, edit });
        }
    }
    reject_conflicts(&updates)?;
    // Removing an element shifts the later ones. So removals run last, innermost first and from the
    // back, and a position means the same whatever the order of the patch's keys.
    updates.sort_by_key(|update| {
        let (position, is_pull) = (update.unset_position(), update.operator == "$pull");
        let order = Reverse((update.path.steps.len(), is_pull, position));
        (is_pull || position.is_some()).then_some(order)
    });
    Ok(Patch(updates.into_iter().map(|update| (update.path, update.edit)).collect()))
}

fn push(value: &Value) -> Result<Edit, String> {
    // MongoDB would read such a key as a modifier like `$each`.
    if value.as_object().is_some_and(|entries| entries.keys().any(|key| key.starts_with('$'))) {
        return Err(needs("$push", "a value without operators", value));
    }
    literal(value).map(Edit::Append)
}

/// Parses `$pull`. An object is a condition, as under `$elemMatch`. Any other value removes the elements
/// that equal it, and so does the empty object, which as a condition would match every object.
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

/// Parses an operator's path. MongoDB's positional steps are never read as keys.
fn update_path(text: &str) -> Result<FieldPath, String> {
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

/// Fails if two updates can reach the same value. The keys of a JSON object are unordered, so the result
/// would be ambiguous.
fn reject_conflicts(updates: &[FieldUpdate<'_>]) -> Result<(), String> {
    // In sorted order, a path comes just before the paths that it overlaps.
    let mut sorted = Vec::from_iter(updates.iter().map(|update| (update.keys(), update)));
    sorted.sort_by(|a, b| a.0.cmp(&b.0));
    for (at, (keys, update)) in sorted.iter().enumerate() {
        let mut overlapping = sorted[at + 1..].iter().take_while(|(other, _)| {
            let difference = keys.iter().zip(other).find(|(key, other)| key != other);
            difference.is_none_or(|(key, _)| key.is_none())
        });
        if let Some((_, other)) = overlapping.find(|(_, other)| !update.shares_list_with(other)) {
            return Err(format!(
                "{} of `{}` conflicts with {} of `{}`; change each value once, or use two patches",
                update.operator, update.text, other.operator, other.text
            ));
        }
    }
    Ok(())
}

impl FieldUpdate<'_> {
    /// Returns each step as text. `None` stands for every element of a list.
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

    /// Returns whether this update pulls from the list in which `other` unsets a position. Both only
    /// remove elements, so they cannot conflict.
    fn shares_list_with(&self, other: &Self) -> bool {
        let list = other.path.steps.split_last().map(|(_, list)| list);
        self.operator == "$pull"
            && other.unset_position().is_some()
            && list == Some(&self.path.steps)
    }
}

fn merge(start: &FieldPath, entries: &Map<String, Value>, patch: &mut Patch) -> Result<(), String> {
    if start.steps.len() == MAX_DEPTH {
        return Err(format!("the patch is nested more than {MAX_DEPTH} deep"));
    }
    for (key, value) in entries {
        let path = start.join([key.clone()]);
        match value {
            Value::Null => patch.0.push((path, Edit::Unset)),
            Value::Object(inner) => {
                patch.0.push((path.clone(), Edit::Merge(Vec::new())));
                merge(&path, inner, patch)?;
            }
            _ => patch.0.push((path, Edit::Set(literal(value)?))),
        }
    }
    Ok(())
}
