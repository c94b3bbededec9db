//! The derive macros of docstore. Use them through the `docstore` crate.
//!
//! The modules form a pipeline: `attr` and `ast` parse, `check` finds the mistakes that are visible in
//! one type's source, and `expand` generates the impls. All mistakes are reported together, and the
//! impls are generated even then, so that a mistake causes no follow-on errors.

mod ast;
mod attr;
mod check;
mod errors;
mod expand;
mod manual;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

use crate::ast::{Input, Kind};
use crate::errors::Errors;

/// Makes a struct, or an enum whose variants all have the id, storable in a collection. The type must
/// also implement `Serialize` and `Deserialize`.
///
/// Write the attributes as `#[docstore(…)]`. The shorter `#[doc(…)]` also works, if the crate has
/// `#![allow(invalid_doc_attributes)]`.
///
/// | on a field | meaning |
/// |---|---|
/// | `id` | this field is the id; by default, the field named `id` is |
/// | `id = "cuid2"`, `"seq10"`, `"seq36"` | a `String` id, generated in that format |
/// | `noauto` | ids are never generated, so the app must set each one |
/// | `index` | an index on the field, or on each element of a list |
/// | `unique` | an index in which no two documents may share a value |
/// | `index_together = "group"` | one composite index on all the fields that name this group |
/// | `unique_together = "group"` | a composite index in which no two documents may share all the values |
/// | `ignore_case` | the indexes on this text field are case-insensitive |
/// | `compare = "number"`, `"time"`, `"version"`, `"text"` | the field's text is compared and sorted as that kind of value |
/// | `fts` | the field is included in full-text search |
/// | `fts(weight = 2, stem = "english")` | the same, with a ranking weight and stemming; both are optional |
/// | `path_index` | an index on every path inside the value, such as a `serde_json::Value` |
/// | `path_index = "shared"` | the same, in one index with the other fields that give this name |
/// | `opaque` | the indexes, rules and references that the field's type declares do not apply here |
/// | `created_at`, `updated_at` | a `Timestamp` that is set on insert, or on every write |
/// | `revision` | a `Revision`; a write from an outdated copy of the document is refused |
/// | `soft_delete` | an `Option<Deletion>`; a delete only hides the document |
/// | `nonzero` | the value must not be `None`, zero or empty |
/// | `default = "…"` | the value that replaces an unset one on insert; `"now"` for a time |
/// | `length(min = 1, max = 80)` | limits the number of characters, elements or entries; each bound is optional |
/// | `range(min = 0, max = 5)` | limits the number, or each number in a list; each bound is optional |
/// | `pattern = "^[a-z]+$"` | the text, or each text in a list, must match the regular expression |
/// | `references = "Type"` | the field holds ids of existing documents of that type, as a `Link` does |
/// | `on_delete = "restrict"`, `"cascade"`, `"set_null"` | what happens when the referenced document is deleted |
/// | `renamed_from = "old"` | the field takes over the values stored under that name; can be repeated |
///
/// | on the struct | meaning |
/// |---|---|
/// | `collection = "name"` | the collection's name; by default, the struct's name in lower case |
/// | `index(name = "n", fields("a", "b.c"))` | an index on stored paths; `name` is optional |
/// | `unique(name = "n", fields("a", "b.c"))` | a unique index on stored paths |
/// | `index(fields(…), ignore_case)` | on `index` or `unique`, all its text fields are case-insensitive |
/// | `renamed_from = "old"` | the type takes over the collection of that name |
/// | `hooks`, `validate` | docstore calls the type's `Hooks`, or its `Validate` |
/// | `changes` | the collection keeps a changes feed |
/// | `replicated` | it keeps a changes feed and revision trees, so that it can be replicated |
/// | `replicated(history = 100)` | the same, keeping this many revisions per branch instead of 1,000 |
// `doc` must not be listed here: it is built in, and would become ambiguous.
#[proc_macro_derive(Document, attributes(docstore))]
pub fn derive_document(input: TokenStream) -> TokenStream {
    derive(&parse_macro_input!(input), Kind::Document)
}

/// Lets a struct or an enum inside a document have indexes, rules, references and typed field paths.
///
/// An enum's values sort in the order in which its variants are declared. For a variant `Post`, a field
/// of the enum's type has the condition `is_post()`, and `as_post()` is the path to the variant's
/// content.
///
/// The derive accepts the field attributes of [`Document`] except `id` and `noauto`. On the struct, it
/// accepts only `index` and `unique`. Managed fields, such as `created_at`, work where the struct is
/// flattened into a document.
#[proc_macro_derive(Embedded, attributes(docstore))]
pub fn derive_embedded(input: TokenStream) -> TokenStream {
    derive(&parse_macro_input!(input), Kind::Embedded)
}

fn derive(item: &DeriveInput, kind: Kind) -> TokenStream {
    let mut errors = Errors::default();
    let input = Input::parse(item, kind, &mut errors);
    check::check(&input, &mut errors);
    let mut output = errors.into_tokens();
    output.extend(expand::expand(&input));
    output.into()
}

#[doc(hidden)]
#[proc_macro]
pub fn manual(_: TokenStream) -> TokenStream {
    manual::modules().into()
}
