//! The type checks for a replicated type. `register` checks anything below the first embedded struct.

use proc_macro2::TokenStream;
use quote::quote;

use super::{probe, require};
use crate::ast::{Field, Input};
use crate::check::{WHY_NO_REFERENCE, WHY_NO_SEQUENCE, WHY_NOT_UNIQUE};

pub fn expand(input: &Input<'_>) -> TokenStream {
    if input.attrs.replicated.is_none() {
        return TokenStream::new();
    }
    let is_inspected = |field: &&Field<'_>| {
        !field.is_generic && field.attrs.opaque.is_none() && field.serde.serialize_with.is_none()
    };
    let fields = input.stored_fields().filter(is_inspected);
    let checks =
        fields.flat_map(|field| [link_on_replicated(field), embedded_unique_on_replicated(field)]);
    checks.chain(integer_id_on_replicated(input)).collect()
}

fn link_on_replicated(field: &Field<'_>) -> TokenStream {
    let probe = probe(field);
    let message = format!(
        "a replicated type cannot enforce the reference in `{}`: {WHY_NO_REFERENCE}; store a plain id",
        field.ident
    );
    require(quote!(!#probe::LINK && !#probe::REFERS), field.ident.span(), message)
}

fn embedded_unique_on_replicated(field: &Field<'_>) -> TokenStream {
    let probe = probe(field);
    let message = format!(
        "a replicated type cannot have the unique index that the type of `{}` declares: \
         {WHY_NOT_UNIQUE}; use a plain index, or add `#[doc(opaque)]` here",
        field.ident
    );
    require(quote!(!#probe::UNIQUE), field.ident.span(), message)
}

fn integer_id_on_replicated(input: &Input<'_>) -> Option<TokenStream> {
    let id = input.id().filter(|id| !id.is_generic && id.attrs.noauto.is_none())?;
    let probe = probe(id);
    let message = format!(
        "a replicated type cannot count its ids: {WHY_NO_SEQUENCE}; make `{}` a `docstore::Id` or a \
         `String`, or mark it `noauto` and choose the numbers yourself",
        id.ident
    );
    Some(require(quote!(!#probe::NUMBER), id.id_span(), message))
}
