//! Generates a description of the type as data, from which the library builds the schema at run time.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{LitStr, WherePredicate, parse_quote};

use super::{constraints, optional};
use crate::ast::{Field, Input};
use crate::attr::{DefaultValue, Group, IndexAttr};
use crate::check::COMPARISONS;

/// Returns an expression of type `StructDef`.
pub fn expand(input: &Input<'_>) -> TokenStream {
    let transparent = input.serde.transparent.is_some();
    let fields =
        input.stored_fields().filter(|_| !input.is_enum()).map(|field| field_def(input, field));
    let variants = input.is_enum().then(|| super::variants::definition(input));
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
    let serde_names = if transparent || input.is_enum() {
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
        #variants
    }
}

/// Returns an expression of type `FieldDef`.
pub fn field_def(input: &Input<'_>, field: &Field<'_>) -> TokenStream {
    let Field { ty, attrs, serde, .. } = field;
    let mut field_type = quote!((&&&&&__docstore::Probe::<#ty>::NEW).field_type());
    if serde.serialize_with.is_some() {
        let stored = optional(serde.deserialize_with.as_ref().map(|function| {
            quote! {
                |__tracer| ::core::result::Result::map(#function(__tracer), |__value: #ty| {
                    (&&__docstore::Probe::<#ty>::NEW).reading(__value)
                })
            }
        }));
        field_type = quote!(__docstore::FieldType::adapted::<#ty>(#field_type, #stored));
    }

    let unique = attrs.unique.is_some();
    let mut marks = Vec::new();
    marks.extend(attrs.index.or(attrs.unique).map(|_| quote!(Index { unique: #unique })));
    for Group { name, unique, .. } in &attrs.groups {
        marks.push(quote!(Group { name: #name, unique: #unique }));
    }
    marks.extend(attrs.ignore_case.map(|_| quote!(IgnoreCase)));
    marks.extend(attrs.compare.iter().filter_map(|name| {
        let (_, variant) = COMPARISONS.iter().find(|(known, _)| *known == name.value())?;
        let variant = variant.map(|variant| format_ident!("{variant}"));
        let comparison = optional(variant.map(|it| quote!(__crate::schema::Comparison::#it)));
        Some(quote!(Compare(#comparison)))
    }));
    marks.extend(attrs.path_index.as_ref().map(|(_, shared)| {
        let shared = optional(shared.as_ref().map(|name| quote!(#name)));
        quote!(PathIndex(#shared))
    }));
    marks.extend(attrs.fts.as_ref().map(|fts| {
        // `check` has already reported a weight that is not a number.
        let weight = fts.weight.map(|(_, weight)| weight).filter(|weight| weight.is_finite());
        let (weight, stem) =
            (weight.unwrap_or(1.0), optional(fts.stem.as_ref().map(|name| quote!(#name))));
        quote!(Fts { weight: #weight, stem: #stem })
    }));

    let marks = marks.iter().map(|mark| quote!(__docstore::Mark::#mark));
    let marks: Vec<_> = marks.chain(constraints::marks(input, field)).collect();

    // Only the settings that differ from the defaults are emitted, to keep the generated code small.
    let mut settings = Vec::new();
    settings.extend((!marks.is_empty()).then(|| quote!(marks: const { &[#(#marks),*] })));
    if serde.flatten {
        settings.push(quote!(flatten: true, flattened_type: ::core::any::type_name::<#ty>()));
    }
    settings.extend(attrs.opaque.map(|_| quote!(opaque: true)));
    settings.extend(serde.skip_deserializing.then(|| quote!(is_read: false)));
    settings.extend(serde.sometimes_skipped.then(|| quote!(is_sometimes_skipped: true)));
    settings.extend(input.serde.is_converted.then(|| quote!(is_converted: true)));
    settings.extend(default_value(input, field).map(|value| {
        let encoded = encode(field, &value);
        quote!(default: ::core::option::Option::Some(|| #encoded))
    }));
    let uses_default_trait = matches!(default_source(input, field), Some((DefaultValue::Trait, _)));
    settings.extend(uses_default_trait.then(|| quote!(has_usual_default: true)));
    let old_names = attrs.renamed_from.iter().map(LitStr::value).chain(serde.aliases.clone());
    let old_names: Vec<_> = old_names.collect();
    settings.extend((!old_names.is_empty()).then(|| quote!(renamed_from: &[#(#old_names),*])));
    settings.extend(attrs.constraints.default.as_ref().filter(|_| !serde.skip_deserializing).map(
        |_| {
            let read = serde.deserialize_with.as_ref().map_or_else(
                || quote!(__docstore::Deserialize::deserialize),
                |function| quote!(#function),
            );
            let encoded = encode(field, &quote!(&#read(__decoder)?));
            let convert = optional(Some(quote!(|__decoder| #encoded)));
            quote!(convert: #convert)
        },
    ));

    let name = &serde.name;
    let base = quote!(__docstore::FieldDef::new(#name, #field_type));
    if settings.is_empty() { base } else { quote!(__docstore::FieldDef { #(#settings,)* ..#base }) }
}

/// Returns the source of serde's default for a missing field, and whether it is the whole struct's.
fn default_source<'a>(
    input: &'a Input<'_>,
    field: &'a Field<'_>,
) -> Option<(&'a DefaultValue, bool)> {
    let serde = &field.serde;
    if serde.flatten || input.serde.is_converted && !serde.sometimes_skipped {
        return None;
    }
    match (&serde.default, &input.serde.default) {
        (Some(own), _) => Some((own, false)),
        (None, Some(whole)) => Some((whole, true)),
        (None, None) => serde.skip_deserializing.then_some((&DefaultValue::Trait, false)),
    }
}

/// Returns an expression for a reference to the field's default, which filters and indexes must see too.
fn default_value(input: &Input<'_>, field: &Field<'_>) -> Option<TokenStream> {
    let Field { ident, ty, .. } = field;
    Some(match default_source(input, field)? {
        (DefaultValue::Trait, false) => quote!(&<#ty as ::core::default::Default>::default()),
        (DefaultValue::Function(function), false) => quote!(&#function()),
        (DefaultValue::Trait, true) => {
            quote!(&<Self as ::core::default::Default>::default().#ident)
        }
        (DefaultValue::Function(function), true) => {
            quote!(&::core::convert::identity::<Self>(#function()).#ident)
        }
    })
}

/// Returns the `Default` bound that `default_value` needs in a generic struct.
pub fn default_bound(input: &Input<'_>, field: &Field<'_>) -> Option<WherePredicate> {
    let bounded = match default_source(input, field)? {
        (DefaultValue::Trait, false) if field.is_generic => field.ty.clone(),
        (DefaultValue::Trait, true) if !input.item.generics.params.is_empty() => input.self_type(),
        _ => return None,
    };
    Some(parse_quote!(#bounded: ::core::default::Default))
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
