//! Checks for `renamed_from`.

use crate::ast::{Field, Input, Kind};
use crate::errors::Errors;

pub fn check(input: &Input<'_>, errors: &mut Errors) {
    renamed_from_itself(input, errors);
    input.field_sets().into_iter().for_each(|fields| renamed_from_twice(fields, errors));
    rename_on_unstored_field(input, errors);
}

/// The stored name did not change, so the old one was probably misspelt.
fn renamed_from_itself(input: &Input<'_>, errors: &mut Errors) {
    let fields =
        input.fields.iter().map(|field| (field.serde.name.clone(), &field.attrs.renamed_from));
    let collection =
        (input.kind == Kind::Document).then(|| (input.collection(), &input.attrs.renamed_from));
    for (name, old_names) in fields.chain(collection) {
        for old in old_names.iter().filter(|old| old.value() == name) {
            let message =
                format!("{name:?} is the name that it is stored under now; write the one before");
            errors.add(old.span(), message);
        }
    }
}

/// A stored value can move to only one field.
fn renamed_from_twice(fields: &[Field<'_>], errors: &mut Errors) {
    let mut seen = Vec::new();
    for field in fields {
        for old in &field.attrs.renamed_from {
            if let Some((name, first)) = seen.iter().find(|(name, _)| *name == old.value()) {
                let message = format!(
                    "`{first}` is already renamed from {name:?}; to copy a value, use a migration"
                );
                errors.add(old.span(), message);
            }
            seen.push((old.value(), &field.ident));
        }
    }
}

fn rename_on_unstored_field(input: &Input<'_>, errors: &mut Errors) {
    for field in &input.fields {
        let has_no_name = field.serde.skip_serializing
            || field.serde.flatten
            || matches!(field.member, syn::Member::Unnamed(_))
            || input.serde.transparent.is_some();
        if let Some(old) = field.attrs.renamed_from.first().filter(|_| has_no_name) {
            let message = format!(
                "`{}` is not stored under a name, so it cannot be renamed; remove this key",
                field.ident
            );
            errors.add(old.span(), message);
        }
    }
}
