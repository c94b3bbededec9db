//! Checks for an enum that derives `Document`.

use syn::Data;

use crate::ast::{Field, Input, Style, find_id};
use crate::errors::Errors;

pub fn check(input: &Input<'_>, errors: &mut Errors) {
    variant_without_id(input, errors);
    id_at_two_depths(input, errors);
    managed_field_in_nested_variant(input, errors);
}

/// A document has one id whichever variant it is, so every variant must declare the id in the same way.
fn variant_without_id(input: &Input<'_>, errors: &mut Errors) {
    let declaration = |id: &Field<'_>| {
        let algorithm = id.attrs.algorithm.as_ref().map(|name| name.value());
        (id.serde.name.clone(), id.attrs.noauto.is_some(), algorithm)
    };
    if let Data::Enum(data) = &input.item.data {
        let is_stored = |item: &syn::Variant| {
            input.variants.iter().any(|variant| std::ptr::eq(variant.item, item))
        };
        for item in data.variants.iter().filter(|item| !is_stored(item)) {
            let message = "every variant of a document is stored; remove serde's `skip`";
            errors.add(item.ident.span(), message);
        }
    }
    for variant in
        input.variants.iter().filter(|it| it.style != Style::Newtype || it.serde.is_adapted)
    {
        let (ident, id) = (&variant.item.ident, find_id(input.fields_of(variant)));
        match id.filter(|_| variant.style == Style::Struct) {
            None => errors.add(
                ident.span(),
                format!(
                    "every variant of a document needs the id; give `{ident}` the field `id`, or \
                     one struct that derives `Document` and `Embedded`"
                ),
            ),
            Some(id) if input.id().map(declaration) != Some(declaration(id)) => errors.add(
                id.id_span(),
                "the id differs from that of the first variant; give all the same name and attributes",
            ),
            Some(_) => {}
        }
    }
}

fn id_at_two_depths(input: &Input<'_>, errors: &mut Errors) {
    if input.variants.iter().any(|variant| input.is_wrapped(variant)) {
        for variant in input.variants.iter().filter(|variant| variant.serde.untagged) {
            let message = "an untagged variant would have its id in another place than the others; \
                           remove `untagged`, or write `#[serde(tag = \"…\")]` alone on the enum";
            errors.add(variant.item.ident.span(), message);
        }
    }
}

fn managed_field_in_nested_variant(input: &Input<'_>, errors: &mut Errors) {
    let nested = input.variants.iter().filter(|variant| input.is_wrapped(variant));
    let fields = nested.flat_map(|variant| input.fields_of(variant));
    for (key, span) in fields.flat_map(|field| &field.attrs.constraints.managed) {
        let message = format!(
            "`{key}` must be stored at the top of the document; write `#[serde(tag = \"…\")]` on the \
             enum, without `content`"
        );
        errors.add(*span, message);
    }
}
