//! The derive macros of docstore. Use them through the `docstore` crate.
//!
//! The modules are the pipeline: `attr` and `ast` parse, `check` finds the mistakes that one
//! struct shows, and `expand` generates data and accessors. All mistakes are reported together,
//! and an impl is generated all the same, so that none causes further errors.

mod ast;
mod attr;
mod check;
mod errors;
mod expand;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

use crate::ast::{Input, Kind};
use crate::errors::Errors;

/// Makes a struct storable in a collection, or an enum whose variants all have the id. It must also
/// implement `Serialize` and `Deserialize`.
///
/// Write the attributes as `#[doc(…)]`, with `#![allow(invalid_doc_attributes)]` in the crate,
/// or as `#[docstore(…)]`.
///
/// | on a field | meaning |
/// |---|---|
/// | `id` | the id, if it is not the field named `id` |
/// | `id = "cuid2"`, `"seq10"`, `"seq36"` | a `String` id, generated in that form |
/// | `noauto` | the app sets every id |
/// | `index` | an index on the field, or on each element of a list |
/// | `unique` | likewise, and no two documents may share a value |
/// | `index_together = "group"` | one index on all the fields of the group |
/// | `unique_together = "group"` | likewise, and no two documents may share all the values |
/// | `ignore_case` | the indexes on this text field do not tell cases apart |
/// | `compare = "number"`, `"time"`, `"version"`, `"text"` | what its text compares as |
/// | `fts` | the text can be searched |
/// | `fts(weight = 2, stem = "english")` | likewise, counting twice and by stem; both are optional |
/// | `path_index` | an index on every path inside the value, such as a `serde_json::Value` |
/// | `path_index = "shared"` | likewise, in one index with the other fields of that name |
/// | `opaque` | the indexes, rules and references that the field's type declares do not apply here |
/// | `created_at`, `updated_at` | a `Timestamp` that is set on insert, or on every write |
/// | `revision` | a `Revision`; a write from a stale copy is refused |
/// | `soft_delete` | an `Option<Deletion>`; a delete only hides the document |
/// | `nonzero` | it must not be `None`, zero or empty |
/// | `default = "…"` | the value that replaces an unset one on insert; `"now"` for a time |
/// | `length(min = 1, max = 80)` | its characters, elements or entries; each bound is optional |
/// | `range(min = 0, max = 5)` | its number, or each in a list; likewise |
/// | `pattern = "^[a-z]+$"` | its text, or each in a list, matches the regular expression |
/// | `references = "Type"` | it holds ids of stored documents of that type, as a `Link` does |
/// | `on_delete = "restrict"`, `"cascade"`, `"set_null"` | what deleting a target does |
/// | `renamed_from = "old"` | it takes over the values stored under that name; repeat it for more |
///
/// | on the struct | meaning |
/// |---|---|
/// | `collection = "name"` | the collection, if not the struct's name in lower case |
/// | `index(name = "n", fields("a", "b.c"))` | an index on stored paths; `name` is optional |
/// | `unique(name = "n", fields("a", "b.c"))` | likewise, and unique |
/// | `index(fields(…), ignore_case)` | on either, all its text fields ignore case |
/// | `renamed_from = "old"` | it takes over the collection of that name |
/// | `hooks`, `validate` | the type implements `Hooks`, or `Validate` |
/// | `changes` | the collection keeps a changes feed |
/// | `replicated` | likewise, and revision trees, so that it can be replicated |
/// | `replicated(history = 100)` | likewise, keeping so many revisions of a branch and not 1,000 |
// `doc` must not be listed here: it is built in, and would become ambiguous.
#[proc_macro_derive(Document, attributes(docstore))]
pub fn derive_document(input: TokenStream) -> TokenStream {
    derive(&parse_macro_input!(input), Kind::Document)
}

/// Lets a struct or an enum inside a document have indexes, rules, references and typed field paths.
///
/// An enum is ordered as its variants are declared. For a variant `Post`, its field has the
/// condition `is_post()`, and `as_post()` leads to the content.
///
/// It takes the attributes of [`Document`], except `id`, `noauto`, and on the struct all but
/// `index` and `unique`. Its managed fields work where it is flattened into a document.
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
