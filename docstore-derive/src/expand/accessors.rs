//! Generates the accessor type that `Product::fields()` returns. It has a method for each stored field,
//! as visible as the field. For an enum, it has `is_…` and `as_…` methods for each variant.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote};
use syn::ext::IdentExt;
use syn::{Generics, parse_quote};

use super::{definition, generated_at, optional, variants};
use crate::ast::{Field, Input, Kind, Style, Variant, find_id, mentions, stored};
use crate::attr::method_name;

/// The context shared by all the accessor types of one struct or enum.
struct Accessors<'i> {
    input: &'i Input<'i>,
    generics: Generics,
    /// The document type. For an embedded type it is `__D`, a parameter for the enclosing document.
    document: TokenStream,
}

/// Returns the accessor type's path, and the items that define it.
pub fn expand(input: &Input<'_>, generics: &Generics) -> (syn::Path, TokenStream) {
    let mut generics = generics.clone();
    let (document, base) = match input.kind {
        Kind::Document => (input.self_type(), quote!(Root)),
        Kind::Embedded => {
            generics.params.insert(0, parse_quote!(__D));
            (quote!(__D), quote!(Inner))
        }
    };
    let accessors = Accessors { input, generics, document };
    let (methods, inner_types) = match input.is_enum() {
        true => accessors.enum_methods(),
        false => {
            let has_name = input.serde.transparent.is_none();
            let each = |field| accessors.field(field, has_name, &quote!(self.0));
            (input.stored_fields().map(each).collect(), TokenStream::new())
        }
    };
    let (path, items) = accessors.declare("", &base, &methods);
    let (parameters, _, bounds) = accessors.generics.split_for_impl();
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
    (path, quote!(#items #copy #inner_types))
}

impl Accessors<'_> {
    /// Defines an accessor type and returns its path and items. A variant's type has `part` in its name.
    fn declare(
        &self,
        part: &str,
        base: &TokenStream,
        methods: &TokenStream,
    ) -> (syn::Path, TokenStream) {
        let Self { input, document, .. } = self;
        let mut name =
            format_ident!("{}{part}Fields", input.item.ident.unraw(), span = Span::call_site());
        while input.fields.iter().any(|field| mentions(field.ty.clone(), &|ident| *ident == name)) {
            name = format_ident!("{name}_");
        }
        let (parameters, arguments, bounds) = self.generics.split_for_impl();
        let (arguments, vis, self_type) =
            (arguments.as_turbofish(), &input.item.vis, input.self_type());
        let path = parse_quote!(#name #arguments);
        let items = quote! {
            /// The fields of a stored type.
            #vis struct #name #parameters (
                __docstore::#base,
                ::core::marker::PhantomData<fn(&#document, &#self_type)>,
            ) #bounds;

            #[automatically_derived]
            impl #parameters ::core::fmt::Debug for #path #bounds {
                fn fmt(&self, __out: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    __out.write_str(::core::stringify!(#name))
                }
            }

            impl #parameters #path #bounds {
                #methods
            }
        };
        (path, items)
    }

    /// Returns the methods of the enum's accessor type, and the accessor types of its variants.
    fn enum_methods(&self) -> (TokenStream, TokenStream) {
        let Self { input, document, .. } = self;
        let (vis, mut methods, mut types) =
            (&input.item.vis, self.common_fields(), TokenStream::new());
        for variant in &input.variants {
            let (path, ident) = (variants::path(input, variant), &variant.item.ident);
            let [is, as_] = ["is", "as"].map(|verb| {
                let name = method_name(&ident.unraw().to_string());
                format_ident!("{verb}_{name}", span = generated_at(ident.span()))
            });
            methods.extend(quote! {
                /// The condition that the value is this variant.
                #vis fn #is(&self) -> __crate::Filter<#document> {
                    __docstore::is_variant(&self.0, &#path)
                }
            });
            let base = quote!(__docstore::in_variant(&self.0, &#path));
            match (variant.style, stored(input.fields_of(variant)).next()) {
                (_, None) => {}
                (Style::Newtype, Some(field)) => {
                    methods.extend(self.method(&as_, field, false, &base))
                }
                _ => {
                    let (name, fields) = (ident.unraw().to_string(), self.variant_methods(variant));
                    let (own, items) = self.declare(&name, &quote!(Inner), &fields);
                    types.extend(items);
                    methods.extend(quote! {
                        /// The fields of this variant. They are null in any other.
                        #vis fn #as_(&self) -> #own {
                            #own(#base, ::core::marker::PhantomData)
                        }
                    });
                }
            }
        }
        (methods, types)
    }

    fn variant_methods(&self, variant: &Variant<'_>) -> TokenStream {
        let fields = self.input.fields_of(variant);
        let method = |(position, field)| match variant.style {
            Style::Tuple => {
                self.field(field, false, &quote!(__docstore::at_position(&self.0, #position)))
            }
            _ => self.field(field, true, &quote!(self.0)),
        };
        stored(fields)
            .enumerate()
            .filter(|(_, it)| !self.is_document_level(it, fields))
            .map(method)
            .collect()
    }

    /// Whether a variant's field belongs to the document as a whole, as the id and managed fields do.
    fn is_document_level(&self, field: &Field<'_>, siblings: &[Field<'_>]) -> bool {
        let is_id = find_id(siblings).is_some_and(|id| id.ident == field.ident);
        self.input.kind == Kind::Document && (is_id || !field.attrs.constraints.managed.is_empty())
    }

    /// Returns the methods for the fields that every variant stores at the same path.
    fn common_fields(&self) -> TokenStream {
        let Self { input, document, .. } = self;
        let is_in_all = |field: &Field<'_>| {
            let is_same = |it: &Field<'_>| {
                (&it.ident, &it.serde.name, it.ty.to_string())
                    == (&field.ident, &field.serde.name, field.ty.to_string())
            };
            input.variants.iter().all(|variant| {
                variant.style == Style::Struct
                    && !input.is_wrapped(variant)
                    && stored(input.fields_of(variant)).any(is_same)
            })
        };
        let first = input.variants.iter().find(|variant| variant.style == Style::Struct);
        match (first.map(|variant| input.fields_of(variant)), variants::inner_document(input)) {
            (Some(fields), _) => {
                let common =
                    stored(fields).filter(|it| self.is_document_level(it, fields) || is_in_all(it));
                common.map(|field| self.field(field, true, &quote!(self.0))).collect()
            }
            (None, Some(Field { ty, vis, .. })) if input.kind == Kind::Document => quote! {
                /// The path of the id.
                #vis fn id(&self) -> __crate::Field<#document, <#ty as __crate::Document>::Id> {
                    let __name = <#ty as __crate::Document>::__definition().id_field;
                    __docstore::plain(&self.0, ::core::option::Option::Some(__name), ::core::option::Option::None)
                }
            },
            _ => TokenStream::new(),
        }
    }

    fn field(&self, field: &Field<'_>, has_name: bool, base: &TokenStream) -> TokenStream {
        let mut ident = field.ident.clone();
        ident.set_span(generated_at(ident.span()));
        self.method(&ident, field, has_name, base)
    }

    /// Returns one accessor method. `base` is an expression for the path of the enclosing struct or
    /// variant.
    fn method(
        &self,
        ident: &Ident,
        field: &Field<'_>,
        has_name: bool,
        base: &TokenStream,
    ) -> TokenStream {
        let (Field { vis, ty, serde, .. }, document) = (field, &self.document);
        let name = &serde.name;
        let name = optional(has_name.then(|| quote!(#name)));
        let decode = serde.deserialize_with.as_ref();
        let decode = optional(decode.map(|function| quote!(|__decoder| #function(__decoder))));
        let (form, call) = match (serde.flatten, &serde.serialize_with) {
            (true, None) => (quote!(Flattened), quote!(flattened(&#base))),
            // Neither the field's stored value nor the names inside it are known, so it has no accessor.
            (true, Some(_)) => return TokenStream::new(),
            (false, None) => (quote!(Plain), quote!(plain(&#base, #name, #decode))),
            (false, Some(_)) => {
                let encode = definition::encode(field, &quote!(__value));
                (quote!(Adapted), quote!(adapted(&#base, #name, |__value: &#ty| #encode, #decode)))
            }
        };
        quote! {
            /// The path of this field.
            #vis fn #ident(&self) -> __crate::Field<#document, #ty, __crate::field::#form> {
                __docstore::#call
            }
        }
    }
}
