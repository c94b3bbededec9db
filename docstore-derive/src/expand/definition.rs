//! The struct as data, from which the runtime builds the schema.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{WherePredicate, parse_quote};

use super::{model, optional};
use crate::ast::{Field, Input};
use crate::attr::{DefaultValue, Group, IndexAttr};

/// An expression of type `StructDef`.
pub fn expand(input: &Input<'_>) -> TokenStream {
    let transparent = input.serde.transparent.is_some();
    let fields = input.stored_fields().map(|field| field_def(input, field));
    let indexes =
        input.attrs.indexes.iter().map(|IndexAttr { name, unique, ignore_case, paths, .. }| {
            let name = optional(name.as_ref().map(|name| quote!(#name)));
            quote!(__docstore::IndexDef {
                name: #name,
                unique: #unique,
                ignore_case: #ignore_case,
                paths: &[#(#paths),*],
            })
        });
    let serde_names = if transparent {
        optional(None)
    } else {
        quote!((&&__docstore::Probe::<Self>::NEW).serde_names())
    };
    quote! {
        __docstore::StructDef::new::<Self>(
            #transparent,
            __docstore::Probe::<Self>::DOCUMENT,
            ::std::vec![#(#fields),*],
            &[#(#indexes),*],
            #serde_names,
        )
    }
}

fn field_def(input: &Input<'_>, field: &Field<'_>) -> TokenStream {
    let Field { ty, attrs, serde, .. } = field;
    let mut field_type = quote!((&&&__docstore::Probe::<#ty>::NEW).field_type());
    if serde.serialize_with.is_some() {
        let stored = optional(serde.deserialize_with.as_ref().map(|function| {
            quote!(|__tracer| ::core::result::Result::map(#function(__tracer), |_: #ty| ()))
        }));
        field_type = quote!(__docstore::FieldType::adapted::<#ty>(#field_type, #stored));
    }

    let unique = attrs.unique.is_some();
    let mut marks = Vec::new();
    marks.extend(attrs.index.or(attrs.unique).map(|_| quote!(Index { unique: #unique })));
    marks.extend(
        attrs
            .groups
            .iter()
            .map(|Group { name, unique, .. }| quote!(Group { name: #name, unique: #unique })),
    );
    marks.extend(attrs.ignore_case.map(|_| quote!(IgnoreCase)));
    marks.extend(attrs.fts.as_ref().map(|fts| {
        // One that is not a number has had its error.
        let weight = fts.weight.map(|(_, weight)| weight).filter(|weight| weight.is_finite());
        let (weight, stem) =
            (weight.unwrap_or(1.0), optional(fts.stem.as_ref().map(|name| quote!(#name))));
        quote!(Fts { weight: #weight, stem: #stem })
    }));

    let marks = marks.iter().map(|mark| quote!(__docstore::Mark::#mark));
    let marks: Vec<_> = marks.chain(model::marks(input, field)).collect();

    // Only what differs from the usual, to keep the generated code small.
    let mut settings = Vec::new();
    settings.extend((!marks.is_empty()).then(|| quote!(marks: const { &[#(#marks),*] })));
    settings.extend(serde.flatten.then(|| quote!(flatten: true)));
    settings.extend(attrs.opaque.map(|_| quote!(opaque: true)));
    settings.extend(serde.skip_deserializing.then(|| quote!(is_read: false)));
    settings.extend(default_when_skipped(input, field).map(|value| {
        let encoded = optional(Some(encode(field, &value)));
        quote!(default: #encoded)
    }));
    settings.extend(attrs.model.default.as_ref().filter(|_| !serde.skip_deserializing).map(|_| {
        let read = serde.deserialize_with.as_ref().map_or_else(
            || quote!(__docstore::Deserialize::deserialize),
            |function| quote!(#function),
        );
        let encoded = encode(field, &quote!(&#read(__decoder)?));
        let convert = optional(Some(quote!(|__decoder| #encoded)));
        quote!(convert: #convert)
    }));

    let name = &serde.name;
    let usual = quote!(__docstore::FieldDef::new(#name, #field_type));
    if settings.is_empty() {
        usual
    } else {
        quote!(__docstore::FieldDef { #(#settings,)* ..#usual })
    }
}

/// A reference to what the field is read as after `skip_serializing_if` left it out. Filters
/// and indexes must see that value too.
fn default_when_skipped(input: &Input<'_>, field: &Field<'_>) -> Option<TokenStream> {
    let Field { ident, ty, serde, .. } = field;
    if !serde.sometimes_skipped || serde.flatten {
        return None;
    }
    Some(match (&serde.default, &input.serde.default) {
        (Some(DefaultValue::Trait), _) => quote!(&<#ty as ::core::default::Default>::default()),
        (Some(DefaultValue::Function(function)), _) => quote!(&#function()),
        (_, Some(DefaultValue::Trait)) => {
            quote!(&<Self as ::core::default::Default>::default().#ident)
        }
        (_, Some(DefaultValue::Function(function))) => {
            quote!(&::core::convert::identity::<Self>(#function()).#ident)
        }
        (None, None) => return None,
    })
}

/// What `default_when_skipped` needs of a generic field.
pub fn default_bound(input: &Input<'_>, field: &Field<'_>) -> Option<WherePredicate> {
    let bounded = match (&field.serde.default, &input.serde.default) {
        (Some(DefaultValue::Trait), _) => field.ty.clone(),
        (None, Some(DefaultValue::Trait)) => input.own_type(),
        _ => return None,
    };
    field.serde.sometimes_skipped.then(|| parse_quote!(#bounded: ::core::default::Default))
}

/// Encodes `value`, a reference to the field's type, as serde would store it.
pub fn encode(field: &Field<'_>, value: &TokenStream) -> TokenStream {
    let ty = &field.ty;
    match &field.serde.serialize_with {
        None => quote!(__docstore::Literal::of::<#ty>(#value)),
        Some(function) => quote! {
            __docstore::Literal::with(|__encoder| {
                #function(::core::convert::identity::<&#ty>(#value), __encoder)
            })
        },
    }
}
