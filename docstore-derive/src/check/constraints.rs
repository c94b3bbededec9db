//! Checks for the constraint keys: managed fields, rules and references.

use crate::ast::{Field, Input, Kind, find_id};
use crate::attr::Bounds;
use crate::errors::Errors;

/// Each value of `on_delete = "…"`, with its variant of `OnDelete`.
pub const ON_DELETE: [(&str, &str); 3] =
    [("restrict", "Restrict"), ("cascade", "Cascade"), ("set_null", "SetNull")];

pub fn check(input: &Input<'_>, errors: &mut Errors) {
    for fields in input.field_sets() {
        managed_twice(fields, errors);
        default_on_id(input, fields, errors);
    }
    for field in &input.fields {
        rule_on_unstored_field(field, errors);
        filled_field_not_read_back(field, errors);
        rule_on_managed_field(field, errors);
        bad_length(field, errors);
        bad_range(field, errors);
        bad_pattern(field, errors);
        unknown_on_delete(field, errors);
        set_null_with_nonzero(field, errors);
        reference_not_stored_plainly(field, errors);
    }
}

/// A document has at most one managed field of each kind, and a field can be of only one kind.
fn managed_twice(fields: &[Field<'_>], errors: &mut Errors) {
    let mut seen = Vec::new();
    for field in fields {
        for (key, span) in &field.attrs.constraints.managed {
            let clash = seen.iter().find(|(other, ident)| *other == key || *ident == &field.ident);
            if let Some((other, ident)) = clash {
                errors.add(*span, format!("`{ident}` is already `{other}`; remove this key"));
            }
            seen.push((key, &field.ident));
        }
    }
}

fn default_on_id(input: &Input<'_>, fields: &[Field<'_>], errors: &mut Errors) {
    let id = find_id(fields).filter(|_| input.kind == Kind::Document);
    if let Some((span, _)) = id.and_then(|id| id.attrs.constraints.default.as_ref()) {
        errors.add(*span, "an unset id is generated, so it takes no `default`; remove this key");
    }
}

fn rule_on_unstored_field(field: &Field<'_>, errors: &mut Errors) {
    let Field { ident, serde, attrs, .. } = field;
    let Some((key, span)) = attrs.constraints.filled_by().or(attrs.constraints.checks().next())
    else {
        return;
    };
    if serde.skip_serializing {
        let message =
            format!("serde skips `{ident}`, so `{key}` cannot see it; remove one of them");
        errors.add(span, message);
    } else if serde.flatten {
        let message = format!(
            "`{ident}` is flattened, so it has no value of its own; put `{key}` on a field inside it"
        );
        errors.add(span, message);
    }
}

/// docstore writes the stored value itself, so the struct must be able to read that value back.
fn filled_field_not_read_back(field: &Field<'_>, errors: &mut Errors) {
    let Field { serde, attrs, .. } = field;
    let Some((key, span)) = attrs.constraints.filled_by().filter(|_| !serde.skip_serializing)
    else {
        return;
    };
    let is_adapted = serde.serialize_with.is_some() || serde.deserialize_with.is_some();
    let problem = match () {
        () if serde.skip_deserializing => "skip_deserializing",
        () if is_adapted && key != "default" => "with",
        () => return,
    };
    let message =
        format!("`{key}` fills in the field and reads it back; remove serde's `{problem}`");
    errors.add(span, message);
}

fn rule_on_managed_field(field: &Field<'_>, errors: &mut Errors) {
    if let Some((managed, _)) = field.attrs.constraints.managed.first() {
        for (key, span) in field.attrs.constraints.checks() {
            errors.add(span, format!("`{managed}` sets this field; remove `{key}`"));
        }
    }
}

fn bad_length(field: &Field<'_>, errors: &mut Errors) {
    let is_good = |text: &str| text.parse::<u64>().is_ok();
    check_bounds(&field.attrs.constraints.length, is_good, "a whole number from 0", errors);
}

fn bad_range(field: &Field<'_>, errors: &mut Errors) {
    let is_good = |text: &str| text.parse().is_ok_and(f64::is_finite);
    check_bounds(&field.attrs.constraints.range, is_good, "a finite number", errors);
}

fn check_bounds(
    bounds: &Option<Bounds>,
    is_good: fn(&str) -> bool,
    wanted: &str,
    errors: &mut Errors,
) {
    let Some(bounds) = bounds else { return };
    for (span, text) in bounds.each().filter(|(_, text)| !is_good(text)) {
        errors.add(*span, format!("{text:?} is not a bound here; write {wanted}"));
    }
    let numbers = bounds.each().filter_map(|(_, text)| text.parse::<f64>().ok());
    if let [min, max] = Vec::from_iter(numbers)[..]
        && min > max
    {
        errors.add(bounds.span, "`min` is above `max`, so no value could pass; swap them");
    }
}

fn bad_pattern(field: &Field<'_>, errors: &mut Errors) {
    let Some((_, pattern)) = &field.attrs.constraints.pattern else { return };
    if let Err(error) = regex_syntax::ast::parse::Parser::new().parse(&pattern.value()) {
        errors.add(pattern.span(), format!("this is not a regular expression: {}", error.kind()));
    }
}

fn unknown_on_delete(field: &Field<'_>, errors: &mut Errors) {
    let Some((_, action)) = &field.attrs.constraints.on_delete else { return };
    if !ON_DELETE.iter().any(|(known, _)| *known == action.value()) {
        let message = format!(
            "unknown action {:?}; write \"restrict\", \"cascade\" or \"set_null\"",
            action.value()
        );
        errors.add(action.span(), message);
    }
}

/// Deleting the target would always be refused, because it would break the `nonzero` rule.
fn set_null_with_nonzero(field: &Field<'_>, errors: &mut Errors) {
    if let Some(span) = field.attrs.constraints.set_null().and(field.attrs.constraints.nonzero) {
        errors.add(span, "\"set_null\" empties a field that `nonzero` keeps filled; remove one");
    }
}

/// The stored value is looked up as an id, and the field's index must find it exactly.
fn reference_not_stored_plainly(field: &Field<'_>, errors: &mut Errors) {
    let Some((span, _)) = field.attrs.constraints.references else { return };
    if field.serde.serialize_with.is_some() {
        errors.add(span, "a reference is stored as the id itself; remove serde's `with`");
    } else if let Some(span) = field.attrs.ignore_case {
        errors.add(span, "ids that differ in case are different documents; remove `ignore_case`");
    }
}
