//! The type behind `Product::fields()`: a method for each stored field, as visible as the field.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::ext::IdentExt;
use syn::{Generics, parse_quote};

use super::{definition, generated_at, optional};
use crate::ast::{Field, Input, Kind, mentions};

/// The type's path and its items. For an embedded struct, `__D` is the document it lies in.
pub fn expand(input: &Input<'_>, generics: &Generics) -> (syn::Path, TokenStream) {
    let mut name =
        format_ident!("{}Fields", input.item.ident.unraw(), span = proc_macro2::Span::call_site());
    while input.fields.iter().any(|field| mentions(field.ty.clone(), &|ident| *ident == name)) {
        name = format_ident!("{name}_");
    }
    let own_type = input.own_type();
    let mut generics = generics.clone();
    let (document, base) = match input.kind {
        Kind::Document => (own_type.clone(), quote!(Root)),
        Kind::Embedded => {
            generics.params.insert(0, parse_quote!(__D));
            (quote!(__D), quote!(Inner))
        }
    };
    let (parameters, arguments, bounds) = generics.split_for_impl();
    let arguments = arguments.as_turbofish();
    let path = parse_quote!(#name #arguments);

    let copy = (input.kind == Kind::Document).then(|| {
        quote! {
            #[automatically_derived]
            impl #parameters ::core::marker::Copy for #path #bounds {}

            #[automatically_derived]
            impl #parameters ::core::clone::Clone for #path #bounds {
                fn clone(&self) -> Self {
                    *self
                }
            }
        }
    });
    let vis = &input.item.vis;
    let methods = input.stored_fields().map(|field| accessor(input, field, &document));
    let items = quote! {
        /// The fields of a stored struct.
        #vis struct #name #parameters (
            __docstore::#base,
            ::core::marker::PhantomData<fn(&#document, &#own_type)>,
        ) #bounds;

        #copy

        #[automatically_derived]
        impl #parameters ::core::fmt::Debug for #path #bounds {
            fn fmt(&self, __out: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                __out.write_str(::core::stringify!(#name))
            }
        }

        impl #parameters #path #bounds {
            #(#methods)*
        }
    };
    (path, items)
}

fn accessor(input: &Input<'_>, field: &Field<'_>, document: &TokenStream) -> TokenStream {
    let Field { vis, ty, serde, .. } = field;
    let mut ident = field.ident.clone();
    ident.set_span(generated_at(ident.span()));
    let name = &serde.name;
    let has_name = input.serde.transparent.is_none();
    let name = optional(has_name.then(|| quote!(#name)));
    let decode = serde.deserialize_with.as_ref();
    let decode = optional(decode.map(|function| quote!(|__decoder| #function(__decoder))));
    let (form, call) = match (serde.flatten, &serde.serialize_with) {
        (true, None) => (quote!(Flattened), quote!(flattened(&self.0))),
        // Neither its value nor the names inside it are known.
        (true, Some(_)) => return TokenStream::new(),
        (false, None) => (quote!(Plain), quote!(plain(&self.0, #name, #decode))),
        (false, Some(_)) => {
            let encode = definition::encode(field, &quote!(__value));
            (quote!(Adapted), quote!(adapted(&self.0, #name, |__value: &#ty| #encode, #decode)))
        }
    };
    quote! {
        /// The path of this field.
        #vis fn #ident(&self) -> __crate::Field<#document, #ty, __crate::field::#form> {
            __docstore::#call
        }
    }
}
