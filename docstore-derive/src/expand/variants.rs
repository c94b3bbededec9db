//! Generates the parts of the impls for an enum: the variants' definitions, and access to their fields.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::{constraints, definition, optional};
use crate::ast::{Field, Input, Style, Variant, find_id, stored};

/// Returns the method call that adds the enum's variants to a `StructDef`.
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
    let trace = optional(input.is_unit_only().then(|| quote!(__docstore::Reading::trace::<Self>)));
    quote! {
        .with_variants(__docstore::EnumDef { tag: #tag, variants: ::std::vec![#(#variants),*], trace: #trace })
    }
}

/// Returns an expression of type `VariantPath`.
pub fn path(input: &Input<'_>, variant: &Variant<'_>) -> TokenStream {
    let (name, is_nested) = (&variant.serde.name, input.is_externally_tagged(variant));
    let has_content = variant.style != Style::Unit && !variant.serde.untagged;
    let content =
        optional(input.serde.content.as_ref().filter(|_| has_content).map(|key| quote!(#key)));
    let (self_type, ident) = (input.self_type(), &variant.item.ident);
    let stored = optional(
        input.is_unit_only().then(|| quote!(|| __docstore::Literal::of(&#self_type::#ident))),
    );
    quote!(__docstore::VariantPath { name: #name, is_nested: #is_nested, content: #content, stored: #stored })
}

/// Returns a pattern that binds the variant's stored fields, and their names: `prefix` plus a position.
fn pattern(
    input: &Input<'_>,
    variant: &Variant<'_>,
    prefix: &str,
) -> (TokenStream, Vec<TokenStream>) {
    let members = Vec::from_iter(stored(input.fields_of(variant)).map(|field| &field.member));
    let names = (0..members.len()).map(|position| format_ident!("{prefix}{position}"));
    let (names, ident) = (Vec::from_iter(names.map(|name| quote!(#name))), &variant.item.ident);
    (quote!(Self::#ident { #(#members: #names,)* .. }), names)
}

/// Returns the bodies of `__adopt` and `__links` for an enum.
pub fn visitors(input: &Input<'_>) -> (TokenStream, TokenStream) {
    let (mut adopt, mut links) = (TokenStream::new(), TokenStream::new());
    for variant in input.variants.iter().filter(|it| stored(input.fields_of(it)).next().is_some()) {
        let ((own, own_fields), (other, other_fields)) =
            (pattern(input, variant, "__own"), pattern(input, variant, "__other"));
        let (mut adopted, mut visited) = (TokenStream::new(), TokenStream::new());
        for (position, field) in stored(input.fields_of(variant)).enumerate() {
            adopted.extend(constraints::adopt(
                field,
                &own_fields[position],
                &other_fields[position],
            ));
            let visit = constraints::visit_links(
                field,
                variant.style == Style::Struct,
                &own_fields[position],
            );
            visited.extend(match variant.style {
                Style::Tuple => quote! {
                    if let ::core::option::Option::Some(__links) = &mut __links.position(#position) { #visit }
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

/// Returns the field of the first newtype variant. In a document, that field's struct has the id.
pub fn inner_document<'i>(input: &'i Input<'_>) -> Option<&'i Field<'i>> {
    let newtype = input.variants.iter().find(|variant| variant.style == Style::Newtype)?;
    input.fields_of(newtype).first()
}

/// Returns the bodies of the methods that get and set a document's id.
pub fn id_access(input: &Input<'_>) -> (TokenStream, TokenStream) {
    let (mut get, mut set) = (TokenStream::new(), TokenStream::new());
    for variant in &input.variants {
        let ident = &variant.item.ident;
        match (variant.style, find_id(input.fields_of(variant))) {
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
    // `check` has already reported any other variant.
    let other = quote!(_ => ::core::unreachable!(),);
    (quote!(match self { #get #other }), quote!(match self { #set #other }))
}
