//! Checks for replicated types. Replicas accept writes independently, so no constraint can span them.

use crate::ast::Input;
use crate::errors::Errors;

pub const WHY_NOT_UNIQUE: &str = "two replicas could each take the same value while apart";
pub const WHY_NO_REFERENCE: &str = "another replica could delete the target meanwhile";
pub const WHY_NO_SEQUENCE: &str = "two replicas would give out the same number";

pub fn check(input: &Input<'_>, errors: &mut Errors) {
    if input.attrs.replicated.is_some() {
        bad_history(input, errors);
        unique_on_replicated(input, errors);
        reference_on_replicated(input, errors);
        counted_id_on_replicated(input, errors);
    }
}

/// A revision must be sent with its parent, or every edit would look like a conflict.
fn bad_history(input: &Input<'_>, errors: &mut Errors) {
    let history = input.attrs.replicated.as_ref().and_then(|key| key.history);
    if let Some((span, None | Some(..2))) = history {
        let message = "`history` is a whole number of revisions, at least 2; write `history = 100`";
        errors.add(span, message);
    }
}

fn unique_on_replicated(input: &Input<'_>, errors: &mut Errors) {
    let on_fields = input.fields.iter().flat_map(|field| field.attrs.unique_keys());
    let on_struct = input.attrs.indexes.iter().filter(|index| index.unique).map(|index| index.span);
    for span in on_fields.chain(on_struct) {
        let message = format!(
            "a replicated type cannot have a unique index: {WHY_NOT_UNIQUE}; use a plain index, or \
             make the value the id"
        );
        errors.add(span, message);
    }
}

fn reference_on_replicated(input: &Input<'_>, errors: &mut Errors) {
    for (span, _) in
        input.fields.iter().filter_map(|field| field.attrs.constraints.references.as_ref())
    {
        let message = format!(
            "a replicated type cannot enforce a reference: {WHY_NO_REFERENCE}; keep the id, with \
             `index` in place of this key"
        );
        errors.add(*span, message);
    }
}

fn counted_id_on_replicated(input: &Input<'_>, errors: &mut Errors) {
    let algorithms = input.fields.iter().filter_map(|field| field.attrs.algorithm.as_ref());
    for name in algorithms.filter(|name| matches!(&*name.value(), "seq10" | "seq36")) {
        let message = format!(
            "a replicated type cannot count its ids: {WHY_NO_SEQUENCE}; write \"cuid2\", or `id` \
             alone for a ULID"
        );
        errors.add(name.span(), message);
    }
}
