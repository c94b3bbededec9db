//! The type checks for managed fields, rules, references and hooks.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::{probe, require};
use crate::ast::{Field, Input};

pub fn of_field(field: &Field<'_>) -> TokenStream {
    let checks =
        [managed_field_of_wrong_type, on_delete_without_reference, set_null_on_required_field];
    checks.iter().filter_map(|check| check(field)).chain(rule_on_wrong_type(field)).collect()
}

fn managed_field_of_wrong_type(field: &Field<'_>) -> Option<TokenStream> {
    let ((key, span), probe) = (field.attrs.constraints.managed.first()?, probe(field));
    let (property, wanted) = match &**key {
        "revision" => (quote!(REVISION), "a `docstore::Revision`"),
        "soft_delete" => (quote!(DELETION), "an `Option<docstore::Deletion>`"),
        _ => (quote!(TIMESTAMP), "a `docstore::Timestamp`"),
    };
    let message = format!("`{key}` needs a type of its own; make `{}` {wanted}", field.ident);
    Some(require(quote!(#probe::#property), *span, message))
}

fn rule_on_wrong_type(field: &Field<'_>) -> impl Iterator<Item = TokenStream> {
    field.attrs.constraints.checks().filter_map(|(key, span)| {
        let (property, wanted) = match key {
            "nonzero" | "default" => {
                ("HAS_ZERO", "an `Option`, or a value that can be zero or empty")
            }
            "length" => ("HAS_LENGTH", "text, a list or a map"),
            "range" => ("NUMBER", "a number"),
            "pattern" => ("TEXT", "text"),
            _ => return None,
        };
        let (probe, property) = (probe(field), format_ident!("{property}"));
        let message =
            format!("`{key}` needs {wanted}, and `{}` is not; remove this key", field.ident);
        Some(require(quote!(#probe::#property), span, message))
    })
}

fn on_delete_without_reference(field: &Field<'_>) -> Option<TokenStream> {
    let (constraints, probe) = (&field.attrs.constraints, probe(field));
    let (span, _) = constraints.on_delete.as_ref().filter(|_| constraints.references.is_none())?;
    let message = format!(
        "`on_delete` needs a reference; make `{}` a `Link`, or add `references = \"Type\"`",
        field.ident
    );
    Some(require(quote!(#probe::LINK), *span, message))
}

fn set_null_on_required_field(field: &Field<'_>) -> Option<TokenStream> {
    let probe = probe(field);
    let message = format!(
        "\"set_null\" needs a field that can go without; make `{}` an `Option` or a list",
        field.ident
    );
    Some(require(quote!(#probe::CAN_BE_EMPTIED), field.attrs.constraints.set_null()?, message))
}

/// Without its key, an impl of `Hooks` or `Validate` would silently never run.
pub fn callback_without_its_key(input: &Input<'_>) -> TokenStream {
    let (self_type, ident) = (input.self_type(), &input.item.ident);
    let callbacks = [("Hooks", input.attrs.hooks), ("Validate", input.attrs.validate)];
    let unmarked = callbacks.into_iter().filter(|(_, key)| key.is_none());
    let assertions = unmarked.filter(|_| input.item.generics.params.is_empty()).map(|(name, _)| {
        let (property, key) = (format_ident!("{}", name.to_uppercase()), name.to_lowercase());
        let message =
            format!("`{ident}` implements `{name}`, which runs only if the struct has `#[doc({key})]`; add that");
        require(quote!(!__docstore::Probe::<#self_type>::#property), ident.span(), message)
    });
    assertions.collect()
}
