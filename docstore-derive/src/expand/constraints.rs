//! Generates the parts of the impls for managed fields, rules, references and hooks.

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote, quote_spanned};

use super::{generated_at, optional};
use crate::ast::{Field, Input};
use crate::attr::Bounds;
use crate::check::ON_DELETE;

/// Returns an expression of type `Mark` for each constraint key on the field.
pub fn marks(input: &Input<'_>, field: &Field<'_>) -> Vec<TokenStream> {
    let constraints = &field.attrs.constraints;
    let mut marks = Vec::new();
    marks.extend(managed_kinds(field).map(|kind| quote!(Managed(#kind))));
    marks.extend(constraints.default.iter().map(|(_, text)| quote!(Default(#text))));
    marks.extend(constraints.nonzero.map(|_| quote!(Nonzero)));
    marks.extend(constraints.length.iter().map(|length| {
        let bounds = bounds(length, |text| text.parse::<u64>().ok().map(|number| quote!(#number)));
        quote!(Length(#bounds))
    }));
    marks.extend(constraints.range.iter().map(|range| {
        let bounds = bounds(range, |text| Some(quote!(#text)));
        quote!(Range(#bounds))
    }));
    marks.extend(constraints.pattern.iter().map(|(_, pattern)| quote!(Pattern(#pattern))));
    marks.extend(constraints.on_delete.iter().filter_map(|(_, action)| {
        let (_, variant) = ON_DELETE.iter().find(|(name, _)| *name == action.value())?;
        let variant = format_ident!("{variant}");
        Some(quote!(OnDelete(__crate::schema::OnDelete::#variant)))
    }));
    let mut marks: Vec<_> = marks.iter().map(|mark| quote!(__docstore::Mark::#mark)).collect();
    if let Some((_, Some(target))) = &constraints.references {
        let (ty, target) = (&field.ty, input.replace_self(target.to_token_stream()));
        marks.push(quote!(__docstore::reference::<#ty, #target>()));
    }
    marks
}

/// Returns an expression of type `Managed` for each such key on the field.
fn managed_kinds(field: &Field<'_>) -> impl Iterator<Item = TokenStream> {
    field.attrs.constraints.managed.iter().map(|(key, _)| match &**key {
        "created_at" => quote!(__docstore::Managed::CreatedAt),
        "updated_at" => quote!(__docstore::Managed::UpdatedAt),
        "revision" => quote!(__docstore::Managed::Revision),
        "soft_delete" => quote!(__docstore::Managed::SoftDelete),
        _ => unreachable!("`{key}` is not a managed field"),
    })
}

/// Generates the method `__swap_managed`, unless a flattened struct may hold some of the managed fields.
pub fn swap_managed(input: &Input<'_>) -> Option<TokenStream> {
    let swaps = Vec::from_iter(input.stored_fields().flat_map(|field @ Field { ident, .. }| {
        managed_kinds(field).map(move |kind| quote!(__values.swap(#kind, &mut self.#ident);))
    }));
    let is_flat = !input.is_enum() && input.stored_fields().all(|field| !field.serde.flatten);
    (is_flat && !swaps.is_empty()).then(|| {
        quote! {
            fn __swap_managed(&mut self, __values: &mut __docstore::ManagedValues) -> bool {
                #(#swaps)*
                true
            }
        }
    })
}

fn bounds(bounds: &Bounds, number: impl Fn(&str) -> Option<TokenStream>) -> TokenStream {
    let [min, max] = [&bounds.min, &bounds.max]
        .map(|bound| optional(bound.as_ref().and_then(|(_, text)| number(text))));
    quote!(#min, #max)
}

/// Generates the methods `__adopt` and `__links`, which walk the fields. `suffix` ends their names.
pub fn visitors(input: &Input<'_>, suffix: &str) -> TokenStream {
    let (mut adopt, mut links) = super::variants::visitors(input);
    for field in input.stored_fields().filter(|_| !input.is_enum()) {
        let ident = &field.ident;
        let (own, stored) = (quote!(&mut self.#ident), quote!(&mut __stored.#ident));
        adopt.extend(self::adopt(field, &own, &stored));
        links.extend(visit_links(field, input.serde.transparent.is_none(), &own));
    }
    let [adopt_name, links_name] = ["adopt", "links"].map(|name| format_ident!("__{name}{suffix}"));
    quote! {
        fn #adopt_name(&mut self, __stored: &mut Self) {
            #adopt
        }

        fn #links_name(&mut self, __links: &mut __docstore::Links<'_>) {
            #links
        }
    }
}

/// Returns the probe that dispatches into the field's type, unless `opaque` or `with` hides that type.
fn probe(Field { ty, attrs, serde, .. }: &Field<'_>) -> Option<TokenStream> {
    let is_hidden = attrs.opaque.is_some() || serde.serialize_with.is_some();
    (!is_hidden).then(|| quote!((&&__docstore::Probe::<#ty>::NEW)))
}

/// Returns code that moves the values docstore filled in from `stored` to `own`, both `&mut` references.
pub fn adopt(field: &Field<'_>, own: &TokenStream, stored: &TokenStream) -> TokenStream {
    match (field.attrs.constraints.filled_by(), probe(field)) {
        (Some(_), _) => quote!(::core::mem::swap(#own, #stored);),
        (None, Some(probe)) => quote!(#probe.adopt(#own, #stored);),
        (None, None) => TokenStream::new(),
    }
}

/// Returns code that passes the link visitor `__links` into the field. `own` is a `&mut` to the field.
pub fn visit_links(field: &Field<'_>, has_name: bool, own: &TokenStream) -> TokenStream {
    let name = &field.serde.name;
    let name = optional((has_name && !field.serde.flatten).then(|| quote!(#name)));
    probe(field)
        .map(|probe| quote!(__links.field(#name, #own, #probe.links());))
        .unwrap_or_default()
}

/// Returns the items of `Document` that call the app's `Hooks` and `Validate`.
pub fn callbacks(input: &Input<'_>) -> TokenStream {
    let hooks = input.attrs.hooks.map(|span| {
        quote_spanned! {generated_at(span)=>
            const __HOOKS: ::core::option::Option<__docstore::HookTable<Self>> =
                ::core::option::Option::Some(__docstore::HookTable::of());
        }
    });
    let validate = input.attrs.validate.map(|span| {
        quote_spanned! {generated_at(span)=>
            const __VALIDATES: bool = true;

            fn __validate(&self, __violations: &mut __crate::Violations) {
                <Self as __crate::Validate>::validate(self, __violations);
            }
        }
    });
    quote!(#hooks #validate)
}
