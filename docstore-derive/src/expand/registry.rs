//! Registers an embedded type, so that the library recognises it in generic code that has no bound on
//! it.

use proc_macro2::TokenStream;
use quote::quote;
use syn::Generics;
use syn::ext::IdentExt;

use crate::ast::Input;

pub fn expand(input: &Input<'_>, generics: &Generics) -> TokenStream {
    let (self_type, mut out) = (input.self_type(), TokenStream::new());
    let is_ordered = input.is_enum() || input.fields.iter().any(|it| it.attrs.compare.is_some());
    let is_generic = !input.item.generics.params.is_empty();
    if is_ordered && !is_generic {
        out.extend(submit(&quote!(__docstore::Ordered::of::<#self_type>())));
    }
    // A generic type cannot be registered. `Declares` makes the library refuse it where its order is
    // lost.
    if input.has_declarations() || is_ordered && is_generic {
        let (parameters, _, bounds) = generics.split_for_impl();
        out.extend(quote! {
            #[automatically_derived]
            impl #parameters __docstore::Declares for #self_type #bounds {}
        });
    }
    if input.has_declarations() {
        let tagged = input.variants.iter().map(|it| &it.serde).filter(|it| !it.untagged);
        let variants = tagged.flat_map(|it| [&it.name].into_iter().chain(&it.aliases));
        let fields =
            input.fields.iter().filter(|it| !input.is_enum() && !it.serde.skip_deserializing);
        let members = variants.chain(fields.map(|field| &field.serde.name));
        let name = input.item.ident.unraw().to_string();
        out.extend(submit(
            &quote!(__docstore::Declaring { name: #name, members: &[#(#members),*] }),
        ));
    }
    out
}

fn submit(entry: &TokenStream) -> TokenStream {
    quote!(__docstore::submit!(#entry);)
}
