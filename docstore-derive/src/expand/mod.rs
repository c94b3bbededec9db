//! Generates the impls. Everything goes inside an anonymous constant, so no name leaks into the app.

mod accessors;
mod assertions;
mod constraints;
mod definition;
mod registry;
mod variants;

use proc_macro_crate::FoundCrate;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote};
use syn::{Attribute, Generics, parse_quote};

use crate::ast::{Field, Input, Kind};
use crate::check::ID_ALGORITHMS;

pub fn expand(input: &Input<'_>) -> TokenStream {
    // A type with a lifetime can implement neither trait, and `check` has reported it.
    if input.item.generics.lifetimes().next().is_some() {
        return TokenStream::new();
    }
    let generics = bounded_generics(input);
    let (fields_type, accessors) = accessors::expand(input, &generics);
    let assertions = assertions::expand(input);
    let impls = match input.kind {
        Kind::Document => document(input, &generics, &fields_type),
        Kind::Embedded => embedded(input, &generics, &fields_type),
    };
    let (library_name, allowed) = (library_name(), allowed_lints(input));
    quote! {
        #(#allowed)*
        const _: () = {
            use ::#library_name as __crate;
            use __crate::__private as __docstore;
            use __docstore::{
                ReadEncoded as _, ReadNothing as _, Unknown as _, ViaDebug as _,
                ViaSerialize as _, ViaDeserialize as _, ViaNested as _, ViaNothing as _,
                VisitNested as _, VisitNothing as _,
            };

            #accessors
            #impls
            #assertions
        };
    }
}

/// Returns the name under which the app depends on docstore.
fn library_name() -> Ident {
    match proc_macro_crate::crate_name("docstore") {
        Ok(FoundCrate::Name(name)) => format_ident!("{name}"),
        _ => format_ident!("docstore"),
    }
}

/// Copies the type's `allow` attributes, because generated code repeats its names and types. An
/// unconditional `allow` would be an error in a crate that forbids the lint.
fn allowed_lints(input: &Input<'_>) -> Vec<TokenStream> {
    let variants = input.variants.iter().flat_map(|variant| &variant.item.attrs);
    let fields = input.fields.iter().flat_map(|field| field.attributes);
    let attributes = input.item.attrs.iter().chain(variants).chain(fields);
    let to_allow = |attribute: &Attribute| match &*attribute.path().get_ident()?.to_string() {
        "deprecated" => Some(quote!(#[allow(deprecated)])),
        "allow" | "expect" => {
            let lints = &attribute.meta.require_list().ok()?.tokens;
            Some(quote!(#[allow(#lints)]))
        }
        _ => None,
    };
    let mut allowed = Vec::from_iter(attributes.filter_map(to_allow));
    allowed.sort_by_key(ToString::to_string);
    allowed.dedup_by_key(|allow| allow.to_string());
    allowed
}

/// Adds the serde bounds that the generic fields need, so that the app need not write them.
fn bounded_generics(input: &Input<'_>) -> Generics {
    let mut generics = input.item.generics.clone();
    let bounds = &mut generics.make_where_clause().predicates;
    for bound in bounds.iter_mut() {
        let replaced = input.replace_self(quote!(#bound));
        *bound = parse_quote!(#replaced);
    }
    for parameter in input.item.generics.type_params() {
        let parameter = &parameter.ident;
        bounds.push(parse_quote!(#parameter: 'static));
    }
    for field in input.stored_fields().filter(|field| field.is_generic) {
        let (ty, serde) = (&field.ty, &field.serde);
        if serde.serialize_with.is_none() {
            bounds.push(parse_quote!(#ty: __docstore::Serialize));
        }
        if serde.deserialize_with.is_none() && !serde.skip_deserializing {
            bounds.push(parse_quote!(#ty: __docstore::DeserializeOwned));
        }
        // An embedded `Tagged<T>` is recognised only if `T` itself is known to be storable.
        for parameter in input.item.generics.type_params().map(|parameter| &parameter.ident) {
            if !input.serde.has_bound && field.needs_serde_bound(parameter) {
                let storable = quote!(__docstore::Serialize + __docstore::DeserializeOwned);
                bounds.push(parse_quote!(#parameter: #storable));
            }
        }
    }
    bounds
        .extend(input.stored_fields().filter_map(|field| definition::default_bound(input, field)));
    generics
}

fn document(input: &Input<'_>, generics: &Generics, fields_type: &syn::Path) -> TokenStream {
    let self_type = input.self_type();
    let mut generics = generics.clone();
    let bounds = &mut generics.make_where_clause().predicates;
    if !input.item.generics.params.is_empty() {
        bounds.push(parse_quote!(#self_type: __docstore::Serialize + __docstore::DeserializeOwned));
        if input.attrs.hooks.is_some() {
            bounds.push(parse_quote!(#self_type: __crate::Hooks));
        }
        if input.attrs.validate.is_some() {
            bounds.push(parse_quote!(#self_type: __crate::Validate));
        }
    }
    let unreachable = quote!(::core::unreachable!());
    let (fields, feed) = (definition::expand(input), optional(feed(input)));
    let (id_type, definition) = match (input.id(), variants::inner_document(input)) {
        (None, Some(Field { ty, .. })) => {
            let inner = quote!(<#ty as __crate::Document>);
            let definition = quote!(__docstore::DocumentDef { fields: #fields, feed: #feed, ..#inner::__definition() });
            (quote!(#inner::Id), definition)
        }
        // The missing id has been reported. This impl only prevents follow-on errors.
        (None, None) => (quote!(__crate::Id), unreachable.clone()),
        (Some(id), _) => {
            let (ty, name) = (&id.ty, &id.serde.name);
            if id.is_generic {
                bounds.push(parse_quote!(#ty: __crate::DocumentId));
            }
            let noauto = id.attrs.noauto.is_some();
            let chosen = id.attrs.algorithm.as_ref().map(|name| name.value());
            let variant = ID_ALGORITHMS.iter().find(|(name, _)| chosen.as_deref() == Some(name));
            let algorithm = optional(variant.map(|(_, variant)| {
                let variant = format_ident!("{variant}");
                quote!(__crate::schema::IdGenerator::#variant)
            }));
            let definition = quote! {
                __docstore::DocumentDef {
                    fields: #fields,
                    id_field: #name,
                    noauto: #noauto,
                    algorithm: #algorithm,
                    feed: #feed,
                }
            };
            (ty.clone(), definition)
        }
    };
    let (get_id, set_id) = match input.id().map(|id| &id.ident) {
        _ if input.is_enum() => variants::id_access(input),
        Some(ident) => (quote!(&self.#ident), quote!(self.#ident = id)),
        None => (unreachable, quote!(_ = id)),
    };
    let is_wrapped = input.variants.iter().any(|variant| input.is_wrapped(variant));
    let (parameters, _, bounds) = generics.split_for_impl();
    let (collection, old_names) = (input.collection(), &input.attrs.renamed_from);
    let (visitors, callbacks) = (constraints::visitors(input, ""), constraints::callbacks(input));
    let swap_managed = constraints::swap_managed(input);
    quote! {
        #[automatically_derived]
        impl #parameters __crate::Document for #self_type #bounds {
            type Id = #id_type;
            type Fields = #fields_type;

            const COLLECTION: &'static str = #collection;
            const __ID_IS_IN_VARIANT: bool = #is_wrapped;
            const __RENAMED_FROM: &'static [&'static str] = &[#(#old_names),*];

            fn fields() -> Self::Fields {
                #fields_type(__docstore::Root, ::core::marker::PhantomData)
            }

            fn __definition() -> __docstore::DocumentDef {
                #definition
            }

            fn __id(&self) -> &#id_type {
                #get_id
            }

            fn __set_id(&mut self, id: #id_type) {
                #set_id;
            }

            #visitors
            #swap_managed
            #callbacks
        }
    }
}

fn feed(input: &Input<'_>) -> Option<TokenStream> {
    let variant = match input.attrs.replicated.as_ref().map(|key| key.history) {
        Some(Some((_, Some(history)))) => quote!(replicated(#history)),
        Some(_) => quote!(REPLICATED),
        None => input.attrs.changes.map(|_| quote!(Changes))?,
    };
    Some(quote!(__crate::schema::Feed::#variant))
}

fn embedded(input: &Input<'_>, generics: &Generics, fields_type: &syn::Path) -> TokenStream {
    let self_type = input.self_type();
    let (parameters, _, bounds) = generics.split_for_impl();
    let definition = definition::expand(input);
    // A transparent struct has the properties of its field, which only `register` can check.
    let may_be_plain = input.serde.transparent.is_some() || input.named_fields().is_none();
    let names = input.stored_fields().map(|field| &field.serde.name).chain(&input.serde.tag);
    let names =
        optional((!may_be_plain && !input.has_other_names()).then(|| quote!(&[#(#names),*])));
    let (declares, visitors) = (input.has_declarations(), constraints::visitors(input, "_nested"));
    let unique = input.attrs.indexes.iter().any(|index| index.unique)
        || input.fields.iter().any(|field| field.attrs.unique_keys().next().is_some());
    let refers = input.fields.iter().any(|field| field.attrs.constraints.references.is_some());
    let inspected = input.stored_fields().filter(|it| !it.is_generic && it.attrs.opaque.is_none());
    let types = inspected.map(|field| &field.ty);
    let registration = registry::expand(input, generics);
    quote! {
        #[automatically_derived]
        impl #parameters __crate::Embedded for #self_type #bounds {}

        #registration

        #[automatically_derived]
        impl #parameters __docstore::Known for #self_type #bounds {
            const ORDERED: bool = #may_be_plain;
            const TEXT: bool = #may_be_plain;
            const NUMBER: bool = #may_be_plain;
            const HAS_LENGTH: bool = #may_be_plain;
            const HAS_ZERO: bool = #may_be_plain;
            const DECLARES: bool = #declares;
            const UNIQUE: bool = #unique;
            const REFERS: bool = #refers #(|| __docstore::Probe::<#types>::LINK)*;
            const NAMES: ::core::option::Option<&'static [&'static str]> = #names;
        }

        #[automatically_derived]
        impl #parameters __docstore::Nested for #self_type #bounds {
            type __Fields<__D: 'static> = #fields_type;

            fn __fields<__D: 'static>(path: __crate::schema::FieldPath) -> Self::__Fields<__D> {
                #fields_type(__docstore::Inner(path), ::core::marker::PhantomData)
            }

            fn __field_type() -> __docstore::FieldType {
                __docstore::FieldType::Embedded(|| #definition)
            }

            #visitors
        }
    }
}

/// Returns an expression of type `Option` for `value`.
fn optional(value: Option<TokenStream>) -> TokenStream {
    match value {
        Some(value) => quote!(::core::option::Option::Some(#value)),
        None => quote!(::core::option::Option::None),
    }
}

/// Returns a span that points at the app's code but counts as generated, so that lints ignore it.
fn generated_at(span: Span) -> Span {
    Span::call_site().located_at(span)
}
