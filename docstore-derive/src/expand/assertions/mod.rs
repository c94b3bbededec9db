//! Generates the checks that depend on a field's type, which only the compiler knows. Each check is one
//! function, and has a test case of the same name in `docstore-macros-tests`.
//!
//! A check expands to a constant that panics at compile time with its message. A constant cannot name a
//! generic parameter, so generic fields are checked at run time by `register`.

mod constraints;
mod replicated;

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};

use super::generated_at;
use crate::ast::{Field, Input, Kind, Style, mentions};
use crate::check::is_language;

pub fn expand(input: &Input<'_>) -> TokenStream {
    let mut out = TokenStream::new();
    for field in input.stored_fields().filter(|field| !field.is_generic && !field.serde.flatten) {
        if field.serde.serialize_with.is_some() {
            out.extend(indexes_behind_serde_with(field));
        } else {
            out.extend(index_on_unordered_type(field));
            out.extend(fts_on_non_text(field));
            out.extend(ignore_case_on_non_text(field));
            out.extend(unknown_nested_path(input, field));
            out.extend(constraints::of_field(field));
        }
    }
    out.extend(input.stored_fields().filter_map(stemming_without_its_feature));
    out.extend(input.fields.iter().filter_map(|field| value_dropped_on_write(input, field)));
    match input.kind {
        Kind::Document => {
            out.extend(variant_of_unseen_struct(input));
            out.extend([
                algorithm_on_non_string_id(input),
                constraints::callback_without_its_key(input),
            ]);
            out.extend(replicated::expand(input));
        }
        Kind::Embedded => out.extend(document_key_on_embedded(input)),
    }
    out
}

/// Returns a constant that fails to compile, with `message` at `span`, unless `condition` holds.
fn require(condition: TokenStream, span: Span, message: String) -> TokenStream {
    quote_spanned! {generated_at(span)=>
        const _: () = if !(#condition) { ::core::panic!("{}", #message) };
    }
}

/// Returns the type whose constants, such as `ORDERED` and `TEXT`, describe the field's type.
fn probe(field: &Field<'_>) -> TokenStream {
    let ty = &field.ty;
    quote!(__docstore::Probe::<#ty>)
}

/// This is only a warning, because a field may exist just to read a value from old documents. Using a
/// deprecated item is the only way for a derive to warn, and `warn(warnings)` keeps the program building
/// where warnings are denied.
fn value_dropped_on_write(input: &Input<'_>, field: &Field<'_>) -> Option<TokenStream> {
    let span = field.serde.skip_serializing_at.filter(|_| !field.serde.skip_deserializing)?;
    let mut attributes = input.item.attrs.iter().chain(field.attributes);
    let is_allowed = attributes.any(|attribute| {
        let lints =
            attribute.meta.require_list().map(|list| list.tokens.clone()).unwrap_or_default();
        attribute.path().is_ident("allow") && mentions(lints, &|lint| lint == "deprecated")
    });
    let note = format!(
        "`{}` is read but never written, so each write drops its value; remove `skip_serializing` \
         to store it, and leave it out of responses with a struct of their own, or write \
         `#[serde(skip)]`. If this is meant, add `#[allow(deprecated)]` to the field",
        field.ident
    );
    (!is_allowed).then(|| {
        // The lint ignores generated code, so this span must count as the app's own.
        quote_spanned! {span=>
            #[warn(deprecated, warnings)]
            const _: () = {
                #[deprecated(note = #note)]
                const SKIP_SERIALIZING: () = ();
                SKIP_SERIALIZING
            };
        }
    })
}

/// docstore must be able to find the id among the inner struct's fields, to store it as the key.
fn variant_of_unseen_struct(input: &Input<'_>) -> TokenStream {
    let newtypes = input.variants.iter().filter(|variant| variant.style == Style::Newtype);
    let fields = newtypes.flat_map(|variant| input.fields_of(variant)).filter(|it| !it.is_generic);
    let assertions = fields.map(|field| {
        let message = "the struct in a variant of a document must derive `Document` and `Embedded`";
        let probe = probe(field);
        require(quote!(#probe::EMBEDDED), field.ident.span(), message.to_owned())
    });
    assertions.collect()
}

fn index_on_unordered_type(field: &Field<'_>) -> Option<TokenStream> {
    let (probe, name) = (probe(field), &field.serde.name);
    let message = format!(
        "the type of `{}` has no order, so it cannot be indexed; mark a field inside it, or write \
         `index(fields(\"{name}.…\"))` on the struct",
        field.ident
    );
    Some(require(quote!(#probe::ORDERED), field.attrs.indexed()?, message))
}

fn fts_on_non_text(field: &Field<'_>) -> Option<TokenStream> {
    let probe = probe(field);
    let message = format!(
        "`fts` needs text, and `{}` is not; make it a `String`, an `Option` or a list of them, or \
         write `index` instead",
        field.ident
    );
    Some(require(quote!(#probe::TEXT), field.attrs.fts.as_ref()?.span, message))
}

fn ignore_case_on_non_text(field: &Field<'_>) -> Option<TokenStream> {
    let probe = probe(field);
    let message =
        format!("`ignore_case` needs text, and `{}` is not; remove this key", field.ident);
    Some(require(quote!(#probe::TEXT), field.attrs.ignore_case?, message))
}

fn stemming_without_its_feature(field: &Field<'_>) -> Option<TokenStream> {
    // `check` has already reported an unknown language.
    let span = field.attrs.fts.as_ref()?.stem.as_ref().filter(|name| is_language(name))?.span();
    let message = "`stem` needs a Cargo feature; add `features = [\"stemming\"]` to the docstore \
                   dependency";
    Some(require(quote!(__docstore::HAS_STEMMING), span, message.to_owned()))
}

/// The `with` function may store the struct under other names, or not as a struct at all.
fn indexes_behind_serde_with(field: &Field<'_>) -> Option<TokenStream> {
    let probe = probe(field);
    let message = format!(
        "the type of `{}` declares indexes, rules or references, but serde's `with` hides its \
         stored form; remove the `with`, or add `#[doc(opaque)]` to go without them",
        field.ident
    );
    let applies = field.attrs.opaque.is_none();
    applies.then(|| require(quote!(!#probe::DECLARES), field.ident.span(), message))
}

/// Checks each struct-level index path that starts at this field, as far as the path's second name.
fn unknown_nested_path(input: &Input<'_>, field: &Field<'_>) -> TokenStream {
    let (probe, name) = (probe(field), &field.serde.name);
    let paths = input.attrs.indexes.iter().flat_map(|index| &index.paths);
    let check = |path: &syn::LitStr| {
        let text = path.value();
        let mut steps = text.split('.');
        steps.next().filter(|first| first == name)?;
        let (condition, message) = match steps.next() {
            Some("") => return None,
            Some(next) => (
                quote!(__docstore::may_have(#probe::NAMES, #next)),
                format!("`{name}` has no field stored as `{next}`; write one of its stored names"),
            ),
            None => (
                quote!(#probe::ORDERED),
                format!("the type of `{name}` has no order; write a path to a field inside it"),
            ),
        };
        Some(require(condition, path.span(), message))
    };
    paths.filter_map(check).collect()
}

fn algorithm_on_non_string_id(input: &Input<'_>) -> TokenStream {
    let Some(id) = input.id().filter(|id| !id.is_generic) else { return TokenStream::new() };
    let probe = probe(id);
    let assertions = id.attrs.algorithm.iter().map(|name| {
        let message = format!(
            "{:?} makes text ids; make `{}` a `String`, or write `id` alone",
            name.value(),
            id.ident
        );
        require(quote!(#probe::STRING), name.span(), message)
    });
    assertions.collect()
}

/// These keys are valid if the struct also derives `Document`, which this derive cannot see by itself.
fn document_key_on_embedded(input: &Input<'_>) -> TokenStream {
    if !input.item.generics.params.is_empty() {
        return TokenStream::new();
    }
    let self_type = input.self_type();
    let collection = input.attrs.collection.as_ref().map(|name| ("collection", name.span()));
    let on_fields = input.fields.iter().flat_map(|field| {
        [field.attrs.id.map(|span| ("id", span)), field.attrs.noauto.map(|span| ("noauto", span))]
    });
    let hooks = input.attrs.hooks.map(|span| ("hooks", span));
    let renamed = input.attrs.renamed_from.first().map(|name| ("renamed_from", name.span()));
    let validate = input.attrs.validate.map(|span| ("validate", span));
    let changes = input.attrs.changes.map(|span| ("changes", span));
    let replicated = input.attrs.replicated.as_ref().map(|key| ("replicated", key.span));
    let on_struct = [collection, renamed, hooks, validate, changes, replicated];
    let assertions = on_struct.into_iter().chain(on_fields).flatten().map(|(key, span)| {
        let message = format!("`{key}` is only for documents; remove it, or derive `Document`");
        require(quote!(__docstore::Probe::<#self_type>::DOCUMENT), span, message)
    });
    assertions.collect()
}
