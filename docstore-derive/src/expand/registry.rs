//! Makes an embedded type known to generic code, which meets it where no bound says what it is.

use proc_macro2::TokenStream;
use quote::quote;
use syn::Generics;
use syn::ext::IdentExt;

use crate::ast::Input;

pub fn expand(input: &Input<'_>, generics: &Generics) -> TokenStream {
    let (own_type, mut out) = (input.own_type(), TokenStream::new());
    let is_ordered = input.is_enum() || input.fields.iter().any(|it| it.attrs.compare.is_some());
    let is_generic = !input.item.generics.params.is_empty();
    if is_ordered && !is_generic {
        out.extend(submit(&quote!(__docstore::Ordered::of::<#own_type>())));
    }
    // A generic type cannot be looked up, so its order too is refused where it would be lost.
    if input.declares() || is_ordered && is_generic {
        let (parameters, _, bounds) = generics.split_for_impl();
        out.extend(quote! {
            #[automatically_derived]
            impl #parameters __docstore::Declares for #own_type #bounds {}
        });
    }
    if input.declares() {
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
