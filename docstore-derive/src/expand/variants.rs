//! What the variants of an enum add to the impls: their description, and the ways to their fields.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::{definition, model, optional};
use crate::ast::{Field, Input, Style, Variant, id_among, stored};

/// A call that makes a `StructDef` that of an enum.
pub fn definition(input: &Input<'_>) -> TokenStream {
    let variants = input.variants.iter().map(|variant| {
        let (path, aliases, is_untagged) =
            (path(input, variant), &variant.serde.aliases, variant.serde.untagged);
        let style = match variant.style {
            _ if variant.serde.is_adapted => quote!(Adapted),
            Style::Unit => quote!(Unit),
            Style::Newtype => quote!(Newtype),
            Style::Tuple => quote!(Tuple),
            Style::Struct => quote!(Struct),
        };
        let fields =
            stored(input.fields_of(variant)).map(|field| definition::field_def(input, field));
        quote!(__docstore::VariantDef {
            path: #path,
            aliases: &[#(#aliases),*],
            is_untagged: #is_untagged,
            style: __docstore::Style::#style,
            fields: ::std::vec![#(#fields),*],
            indexes: &[],
        })
    });
    let tag = optional(input.serde.tag.as_ref().map(|tag| quote!(#tag)));
    let trace =
        optional(input.has_only_names().then(|| quote!(__docstore::Reading::trace::<Self>)));
    quote! {
        .with_variants(__docstore::EnumDef { tag: #tag, variants: ::std::vec![#(#variants),*], trace: #trace })
    }
}

/// An expression of type `VariantPath`.
pub fn path(input: &Input<'_>, variant: &Variant<'_>) -> TokenStream {
    let (name, is_nested) = (&variant.serde.name, input.nests(variant));
    let has_content = variant.style != Style::Unit && !variant.serde.untagged;
    let content =
        optional(input.serde.content.as_ref().filter(|_| has_content).map(|key| quote!(#key)));
    let (own_type, ident) = (input.own_type(), &variant.item.ident);
    let stored = optional(
        input.has_only_names().then(|| quote!(|| __docstore::Literal::of(&#own_type::#ident))),
    );
    quote!(__docstore::VariantPath { name: #name, is_nested: #is_nested, content: #content, stored: #stored })
}

/// A pattern that binds each stored field of the variant to `prefix` and the field's position.
fn pattern(
    input: &Input<'_>,
    variant: &Variant<'_>,
    prefix: &str,
) -> (TokenStream, Vec<TokenStream>) {
    let members = Vec::from_iter(stored(input.fields_of(variant)).map(|field| &field.member));
    let names = (0..members.len()).map(|place| format_ident!("{prefix}{place}"));
    let (names, ident) = (Vec::from_iter(names.map(|name| quote!(#name))), &variant.item.ident);
    (quote!(Self::#ident { #(#members: #names,)* .. }), names)
}

/// The bodies of the methods that adopt stored values and that visit links.
pub fn visitors(input: &Input<'_>) -> (TokenStream, TokenStream) {
    let (mut adopt, mut links) = (TokenStream::new(), TokenStream::new());
    for variant in input.variants.iter().filter(|it| stored(input.fields_of(it)).next().is_some()) {
        let ((own, own_fields), (other, other_fields)) =
            (pattern(input, variant, "__own"), pattern(input, variant, "__other"));
        let (mut adopted, mut visited) = (TokenStream::new(), TokenStream::new());
        for (place, field) in stored(input.fields_of(variant)).enumerate() {
            adopted.extend(model::adopt(field, &own_fields[place], &other_fields[place]));
            let visit =
                model::visit_links(field, variant.style == Style::Struct, &own_fields[place]);
            visited.extend(match variant.style {
                Style::Tuple => quote! {
                    if let ::core::option::Option::Some(__links) = &mut __links.position(#place) { #visit }
                },
                _ => visit,
            });
        }
        let path = path(input, variant);
        adopt.extend(quote!(if let (#own, #other) = (&mut *self, &mut *__stored) { #adopted }));
        links.extend(quote! {
            if let (#own, ::core::option::Option::Some(__links)) = (&mut *self, &mut __links.variant(&#path)) {
                #visited
            }
        });
    }
    (adopt, links)
}

/// The struct in the first newtype variant. In a document, it has the id.
pub fn inner_document<'i>(input: &'i Input<'_>) -> Option<&'i Field<'i>> {
    input
        .variants
        .iter()
        .find(|it| it.style == Style::Newtype)
        .and_then(|it| input.fields_of(it).first())
}

/// The bodies of the methods that get and set a document's id.
pub fn id_access(input: &Input<'_>) -> (TokenStream, TokenStream) {
    let (mut get, mut set) = (TokenStream::new(), TokenStream::new());
    for variant in &input.variants {
        let ident = &variant.item.ident;
        match (variant.style, id_among(input.fields_of(variant))) {
            (Style::Newtype, _) => {
                get.extend(quote!(Self::#ident(__inner) => __crate::Document::__id(__inner),));
                set.extend(
                    quote!(Self::#ident(__inner) => __crate::Document::__set_id(__inner, id),),
                );
            }
            (_, Some(Field { member, .. })) => {
                get.extend(quote!(Self::#ident { #member: __own, .. } => __own,));
                set.extend(quote!(Self::#ident { #member: __own, .. } => *__own = id,));
            }
            _ => {}
        }
    }
    // Any other variant has had its error.
    let other = quote!(_ => ::core::unreachable!(),);
    (quote!(match self { #get #other }), quote!(match self { #set #other }))
}
